"""Every relative link in the Markdown pages leads to a file, and to a heading if it names one."""

from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.markdown import anchors, links
from tests.support.reference import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])


def broken_links(page):
    for link in links(page.read_text(encoding="utf-8")):
        address = urlsplit(link)
        if address.scheme:
            continue
        target = page.parent / unquote(address.path) if address.path else page
        heading = unquote(address.fragment)
        if not target.exists() or (heading and heading not in anchors(target.read_text(encoding="utf-8"))):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    assert list(broken_links(page)) == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / urlsplit(link).path for link in links((ROOT / "README.md").read_text(encoding="utf-8"))}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def test_missing_files_and_headings_are_found(tmp_path):
    (tmp_path / "other.md").write_text("# The `[kafka]` table\n## Twice\n## Twice\n```sh\n# Comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [`b`](other.md#the-kafka-table) [c](other.md#twice-1) [d](https://example.org/#x)\n"
        "[e](#bottom) [over two\nlines](other.md#comment) ![f](absent.png) `[g](in-code.md)`\n"
    )
    assert list(broken_links(page)) == ["#bottom", "other.md#comment", "absent.png"]
