"""The Python examples in the docs run as written, and their assertions hold."""

import re

import pytest

from tests.support.reference import ROOT

EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", ["python.md", "sound-power.md", "machine-limits.md"])
def test_a_pages_examples_run_in_order(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(EXAMPLE.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))), {})
    assert capsys.readouterr().out
