"""Each row of the table in docs/reference-files.md, in a pytest run of its own."""

import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.support.reference import ROOT

STRICT = "SONOWATCH_REQUIRE_REFERENCE"
TESTS = """
from tests.support.reference import reference, unavailable

def test_present_file():
    assert reference("present.csv").read_text() == "52.1"

def test_missing_file():
    reference("absent.csv")

def test_missing_server():
    unavailable("mvn is needed")
"""


@pytest.mark.parametrize(
    ("variables", "missing_file", "missing_server"),
    [
        ({}, "skipped", "skipped"),
        ({"CI": "true"}, "skipped", "failure"),
        ({STRICT: "1"}, "failure", "failure"),
        ({STRICT: "0"}, "skipped", "skipped"),
    ],
)
def test_what_is_missing_skips_or_fails_with_its_reason(tmp_path, variables, missing_file, missing_server):
    (tmp_path / "present.csv").write_text("52.1")
    (tmp_path / "test_needs.py").write_text(TESTS)
    environment = {
        "PYTHONPATH": str(ROOT),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "SONOWATCH_REFERENCE": str(tmp_path),
        **variables,
    }
    subprocess.run([sys.executable, "-m", "pytest", "--junitxml=run.xml"], cwd=tmp_path, env=environment)

    present, (file,), (server,) = ElementTree.parse(tmp_path / "run.xml").iter("testcase")
    assert list(present) == []
    assert (file.tag, server.tag) == (missing_file, missing_server)
    assert "absent.csv is not in the folder SONOWATCH_REFERENCE" in file.get("message")
    assert "mvn is needed" in server.get("message")


def test_the_strict_script_sets_the_switch(tmp_path):
    make = tmp_path / "make"
    make.write_text(f'#!/bin/sh\necho "$* ${STRICT}"\n')
    make.chmod(0o755)

    printed = subprocess.check_output(
        [ROOT / ".ci/run"], env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, text=True
    )

    assert printed == "test 1\n"
