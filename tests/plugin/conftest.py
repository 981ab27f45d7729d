"""A real QGIS, with the plugin installed from its ZIP outside the checkout.

A test that opens a dialog or starts a task takes the fixture `iface`, and so runs in the real desktop.
"""

import gc
import os
import sys

import pytest
from desktop import IS_INSIDE, Desktop

from scripts.profile import Profile


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("QGIS profilé")).with_zip()


@pytest.fixture(scope="session", autouse=not IS_INSIDE)
def plugin(profile):
    os.environ.update(profile.environment)
    from qgis.core import QgsApplication

    application = QgsApplication([], True)
    application.initQgis()
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    # pytest imports the checkout under its folder's name, which may be the plugin's.
    sys.path.insert(0, f"{profile.folder}/python/plugins")
    sys.modules.pop("tss", None)
    import tss
    from processing.core.Processing import Processing

    Processing.initialize()
    loaded = tss.classFactory(None)
    loaded.initProcessing()
    yield loaded
    loaded.unload()
    delete_surviving_layers()
    application.exitQgis()


def delete_surviving_layers():
    """A layer that is deleted after QGIS has ended crashes Python, and pytest keeps some of them."""
    from qgis.core import QgsMapLayer, QgsProcessingContext
    from qgis.PyQt import sip

    gc.collect()
    for kind in (QgsProcessingContext, QgsMapLayer):
        for thing in gc.get_objects():
            if issubclass(type(thing), kind) and not sip.isdeleted(thing) and sip.ispyowned(thing):
                sip.delete(thing)


@pytest.fixture(autouse=True)
def project():
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def desktop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desktop")
    started = Desktop(Profile(folder).with_zip(), folder)
    yield started
    started.end()


@pytest.fixture
def iface(request, project):
    """Outside the desktop, this is where to send the test."""
    if not IS_INSIDE:
        yield request.getfixturevalue("desktop")
        return
    from qgis.utils import iface

    from qgis_helpers import close_dialogs

    # Qt can crash while it paints the last picture of the map at a vastly different scale.
    iface.mapCanvas().hide()
    iface.mapCanvas().setRenderFlag(False)
    yield iface
    close_dialogs()
    for layer in iface.editableLayers():  # or QGIS would ask what to do with the edits
        layer.rollBack()
    iface.messageBar().clearWidgets()


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if IS_INSIDE or "iface" not in pyfuncitem.funcargs:
        return None
    pyfuncitem.funcargs["iface"].run(pyfuncitem)
    return True
