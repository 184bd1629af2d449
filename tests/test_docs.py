"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

from helpers import ROOT
from manual import blocks, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# test_headlines.py runs the tutorial, and holds it to its figures.
WITH_EXAMPLES = [page for page in PAGES if page.stem != "tutorial" and {"sh", "python"} & {b[0] for b in blocks(page)}]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    run_examples(page, cli)


def test_the_architecture_names_every_folder_and_only_files_that_exist():
    named = re.findall(r"`([\w/]+/(?:\w+\.py)?)`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    package = ROOT / "stripenet"
    assert {f"{init.parent.name}/" for init in package.glob("*/__init__.py")} <= set(named)
    assert [name for name in named if not ((ROOT / name).exists() or any(package.rglob(name)))] == []


def test_the_index_lists_every_page():
    index = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in index] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], link
