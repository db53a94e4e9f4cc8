"""Periods that the first release stored keep their verdicts until `rerate`.

`first_rules/store.backup` was written by that release. Its nights, from 2 March, are those of `NIGHTS`.
"""

import shutil
from pathlib import Path

import pytest

from sonowatch.api.review import review
from tests.support.cli import run, run_json

FOLDER = Path(__file__).with_name("first_rules")
# The verdict that was stored, and today's.
NIGHTS = {
    "one hour at 51, the rest at 25": ("exceeded", "compliant"),
    "LAeq and maximum both 30": ("compliant", "undetermined"),
    "3 dB": ("compliant", "undetermined"),
    "half hours at 40 and 41, with no maximum": ("compliant", "undetermined"),
    "41, with a tone of 45 dB at 31.5 Hz": ("exceeded", "compliant"),
    "38 and 39": ("compliant", "compliant"),
    "50 and 51": ("exceeded", "exceeded"),
}
STORED, TODAY = map(list, zip(*NIGHTS.values(), strict=True))
SIGNED = ("--who", "A. Ivanova", "--why", "a test")


@pytest.fixture
def config(tmp_path):
    config = shutil.copy(FOLDER / "sites.toml", tmp_path)
    run("restore", FOLDER / "store.backup", "--config", config)
    return config


def nights(result):
    return [period for period in result.periods if period.period == "night"]


def test_a_review_gives_the_stored_verdicts_and_says_where_today_s_differ(config):
    result = review(config)
    assert [night.verdict for night in nights(result)] == STORED
    assert {(n.type_a, n.rules, n.revision, n.settings) for n in nights(result)} == {
        ("literal", 1, 1, "411c648df44e")
    }
    assert len(result.warnings) == 5
    for warning, day, (stored, today) in zip(result.warnings, range(2, 7), NIGHTS.values(), strict=False):
        assert f"night of 2026-03-0{day} stays {stored}" in warning
        assert f"today's rules give {today}" in warning
    assert [night.verdict for night in nights(review(config, current_settings=True))] == TODAY


def test_rerate_stores_today_s_verdicts(config):
    run("rerate", "--config", config, "--site", "elm", "--from", "2026-03-02", "--to", "2026-03-08")
    result = review(config)
    assert [(night.verdict, night.rules, night.revision) for night in nights(result)] == [
        (v, 2, 2) for v in TODAY
    ]
    assert result.warnings == []


def test_an_annotation_revises_what_it_changes_under_the_stored_rules_and_nothing_else(config):
    # Today's rules would doubt all the nights after such a check.
    check = run_json(
        "annotate", "calibration", "--config", config, "--at", "2026-03-02T20:00", "--level", 86, *SIGNED
    )
    assert check["rerated"] == []

    span = ("--from", "2026-03-04T01:00", "--to", "2026-03-04T01:30")
    (change,) = run_json("annotate", "exclusion", "--config", config, *span, *SIGNED)["rerated"]

    assert (change["date"], change["revision"], change["verdict"]) == ("2026-03-03", 2, "compliant")
    assert [(night.verdict, night.rules) for night in nights(review(config))] == [(v, 1) for v in STORED]
