"""The manual that the Help button opens, and the commands in it."""

import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from qgis.core import QgsApplication

from processing_provider.manual.markdown import to_html
from processing_provider.manual.pages import manual_url
from scripts.package import ROOT
from tss_plugin.messages.labels import labels

from qgis_helpers import algorithm, make_layer, opened, run, save

MANUAL = (ROOT / "docs" / "manual.md").read_text(encoding="utf-8")
COMMANDS = re.findall(r"qgis_process run (\S+) -- ([^`]*)", MANUAL)


def test_help_opens_a_web_page_and_all_links_work(profile):
    installed = (profile.folder / "python/plugins/tss").resolve()
    urls = {each.helpUrl() for each in QgsApplication.processingRegistry().providerById("tss").algorithms()}
    assert [Path(unquote(urlsplit(url).path)) for url in urls] == [installed / "docs/manual.html"]
    pages = {page: page.read_text(encoding="utf-8") for page in installed.rglob("*.html")}
    assert {page.with_suffix(".md") for page in pages} == set(installed.rglob("*.md"))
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
    assert manual_url(tmp_path) == (tmp_path / "docs/manual.html").as_uri()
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


@pytest.mark.parametrize("task", range(4))
def test_the_command_of_each_task_runs(task, tmp_path):
    name, words = COMMANDS[task]
    given = dict(word.split("=") for word in shlex.split(words))
    assert all(map(algorithm().parameterDefinition, given))
    given.update({key: str(tmp_path / value) for key, value in given.items() if re.search(r"\.[a-z]", value)})
    for key, y in (("INPUT", 60.1234), ("FIXED", 61)):
        if key in given:
            save(make_layer([f"LineString (25.0004 {y}, 25.5 {y})"], "EPSG:4326"), Path(given[key]))
    result = run(name, **given)
    assert (result["STATUS"], opened(given["OUTPUT"]).featureCount()) == ("optimal", 1)
