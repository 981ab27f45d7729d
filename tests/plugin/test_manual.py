"""The manual that the Help button opens, and the commands in it."""

import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from qgis.core import QgsApplication

from processing_provider.manual.markdown import to_html
from processing_provider.manual.pages import help_url
from scripts.package import ROOT
from tss_plugin.messages.labels import labels

from qgis_helpers import algorithm, make_layer, opened, run, save

MANUAL = (ROOT / "docs" / "manual.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"qgis_process.bin run (\S+) -- ([^`]*)", MANUAL)


def test_each_help_button_opens_its_own_section_and_all_links_work(profile):
    installed = (profile.folder / "python/plugins/tss").resolve()
    urls = {each.helpUrl() for each in QgsApplication.processingRegistry().providerById("tss").algorithms()}
    doors = {Path(unquote(urlsplit(url).path)) for url in urls}
    pages = {page: page.read_text(encoding="utf-8") for page in installed.rglob("*.html")}
    assert len({re.search(r'url=(\S+#\S+)">', pages[door])[1] for door in doors}) == 6
    assert {page.with_suffix(".md") for page in pages.keys() - doors} == set(installed.rglob("*.md"))
    for page, text in pages.items():
        assert not re.search(r"\]\(|\| --- \||```|\n#", re.sub(r"(?s)<pre>.*?</pre>", "", text)), page
        for link in map(urlsplit, re.findall(r'(?:href|src)="([^"]*)"', text)):
            target = (page.parent / link.path).resolve() if link.path else page
            assert link.scheme or target.exists(), (page, link)
            assert link.scheme or not link.fragment or f'id="{link.fragment}"' in pages[target], (page, link)


def test_a_clone_gets_its_pages_when_they_are_needed(tmp_path):
    (tmp_path / "docs").mkdir()
    for name in ("README.md", "docs/manual.md"):
        shutil.copy(ROOT / name, tmp_path / name)
    assert help_url("choosegrid", tmp_path) == (tmp_path / "docs/help-choosegrid.html").as_uri()
    assert '<h1 id="manual">' in (tmp_path / "docs/manual.html").read_text(encoding="utf-8")


def test_markdown():
    text = "## `a:b` c\n\n- *x* < **y**\n  z\n- [`t`](p.md#q)\n\n"
    text += "| h |\n| --- |\n| `a\\|b` |\n\n```sh\n<\n\n*a*\n```\n"
    assert to_html(text).replace("\n", " ") == (
        '<h2 id="ab-c"><code>a:b</code> c</h2> <ul><li><em>x</em> &lt; <strong>y</strong>   z </li>'
        '<li><a href="p.html#q"><code>t</code></a></li></ul> <table><tr><th>h</th></tr> '
        "<tr><td><code>a|b</code></td></tr> </table> <pre>&lt;  *a*</pre>"
    )


def test_the_dialog_the_messages_and_the_reference_have_the_same_labels():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for each in algorithm("snaplayers").parameterDefinitions():
        if each.name() != "OUTPUT":
            assert each.description() == labels()[each.name()]
        if not each.isDestination() and each.name() != "LAYERS":
            assert re.search(rf"`{each.name()}`.*\| .*{each.description()}", reference)


@pytest.mark.parametrize(("name", "words"), COMMANDS, ids=range(len(COMMANDS)))
def test_the_command_of_each_task_runs(name, words, tmp_path):
    given = {}
    for key, value in (word.split("=") for word in shlex.split(words) if word.strip()):
        assert algorithm(name.removeprefix("tss:")).parameterDefinition(key)
        given[key] = str(tmp_path / value) if re.search(r"\.[a-z]", value) else value
        if key in ("INPUT", "LAYERS", "FIXED"):
            y = 70 if key == "FIXED" else 60.1234
            save(make_layer([f"LineString (25.0004 {y}, 28.5 {y})"], "EPSG:4326"), Path(given[key]))
    result = run(name, **given)
    assert result.get("STATUS", "optimal") == "optimal"
    assert opened(given["OUTPUT"]).isValid()


def test_each_task_has_a_picture_and_all_but_one_a_command():
    tasks = MANUAL.partition("## Which setting")[0].split("\n## ")[1:]
    assert [task for task in tasks if "![" not in task] == []
    assert len(COMMANDS) == len(tasks) - 1
