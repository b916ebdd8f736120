"""Every command and snippet in the README and the manual, and with them every example."""

import re
from pathlib import Path

import pytest

from docs.blocks import PAGES, ROOT, pictures, run_page
from emt.case import examples


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(cli, page):
    def command(arguments):
        done = cli(*arguments)
        assert done.status == 0, done.err
        if page.name == "gallery.md":
            assert "warning" not in done.err

    text = page.read_text()
    assert run_page(page, command) >= text.count("```sh\n") + text.count("```python")
    for name in pictures(page):
        assert Path(name).exists()
        assert (ROOT / "docs" / "images" / name).exists()
    for file, anchor in re.findall(r"\]\(([\w/.-]+\.md)(?:#([\w-]+))?\)", text):
        headings = re.findall("^#+ (.*)", (page.parent / file).read_text(), re.M)
        assert not anchor or anchor in [
            heading.lower().replace(" ", "-").replace(",", "") for heading in headings
        ]


def test_the_gallery_has_every_example():
    assert (
        sorted(re.findall(r"^emt run (\w+)", (ROOT / "docs" / "gallery.md").read_text(), re.M))
        == examples.names()
    )


def test_the_readme_shows_what_its_command_prints(cli):
    shown = re.search(r"```text\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    assert set(shown.splitlines()) <= set(cli("run", "three_stage_fault").out.splitlines())
