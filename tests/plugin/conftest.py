"""A real QGIS, with the plugin installed from its ZIP outside the checkout."""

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
    sys.path += [f"{QgsApplication.pkgDataPath()}/python/plugins", f"{profile.folder}/python/plugins"]
    import tss
    from processing.core.Processing import Processing

    Processing.initialize()
    loaded = tss.classFactory(None)
    loaded.initProcessing()
    loaded.application = application  # it must outlive every layer
    return loaded


@pytest.fixture(autouse=True)
def project(plugin):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()
