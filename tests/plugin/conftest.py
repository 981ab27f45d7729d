"""A real QGIS, with the plugin installed from its ZIP outside the checkout."""

import gc
import os
import sys

import pytest

from scripts.profile import Profile


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("QGIS profilé")).with_zip()


@pytest.fixture(scope="session", autouse=True)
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
    """A layer that is deleted after QGIS has ended crashes Python.

    Some survive their tests: PyQGIS never frees an exception that a Python algorithm has raised, and
    its traceback holds the variables of every caller.
    """
    from qgis.core import QgsMapLayer, QgsProcessingContext
    from qgis.PyQt import sip

    gc.collect()
    for kind in (QgsProcessingContext, QgsMapLayer):
        for thing in gc.get_objects():
            if issubclass(type(thing), kind) and not sip.isdeleted(thing) and sip.ispyowned(thing):
                sip.delete(thing)


@pytest.fixture(autouse=True)
def project(plugin):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()
