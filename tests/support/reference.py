"""What tests need from outside the repository, and what happens without it (docs/reference-files.md)."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = Path(os.environ.get("SONOWATCH_REFERENCE", ROOT.parent / "shared"))


def _is_strict():
    return os.environ.get("SONOWATCH_REQUIRE_REFERENCE") == "1"


def unavailable(reason):
    """Ends a test that lacks a server. Anyone can fetch the servers, so in CI this is a failure."""
    if _is_strict() or os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def reference(relative):
    """A third party's file (a real meter's log, a schema) that the repository may not carry.

    A public clone has none, so a missing one skips the test unless SONOWATCH_REQUIRE_REFERENCE=1.
    """
    path = REFERENCE / relative
    if not path.exists():
        reason = f"{relative} is not in the folder SONOWATCH_REFERENCE; see docs/reference-files.md"
        if _is_strict():
            pytest.fail(reason)
        pytest.skip(reason)
    return path
