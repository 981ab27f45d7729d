import shutil
import subprocess

import pytest

from scripts.package import ROOT


def pytest_itemcollected(item):
    if "seed" in getattr(item, "fixturenames", ()):
        item.add_marker(pytest.mark.seeded)


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    """The URL of a git repository that holds the working tree as it is now."""
    folder = tmp_path_factory.mktemp("repository") / "source"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", "build", "dist", ".*_cache"))
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Snapshot"]):
        subprocess.run([*git, *command], check=True)
    return folder.as_uri()
