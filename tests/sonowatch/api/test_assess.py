"""`assess`, `import`, `review` and the Python API, on real logs where they are present."""

import json
from datetime import datetime

import numpy as np
import pytest

import sonowatch
from tests.support.cli import run, run_json
from tests.support.readings import DAY, NIGHT, message
from tests.support.reference import reference

SITE_FILE = (
    '[sites.elm]\ntimezone = "Europe/Moscow"\nlimits = "ru/dwelling-grounds"\nmeters.m1 = {class = 1}\n'
)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "sites.toml").write_text(SITE_FILE)
    return tmp_path / "sites.toml"


def write_messages(tmp_path, *messages):
    (tmp_path / "log.jsonl").write_text("".join(json.dumps(each) + "\n" for each in messages))
    return tmp_path / "log.jsonl"


def test_a_real_day_gives_its_publisher_s_figures():
    log = reference("samples/plain/test_data_laeq1s.csv")
    overall = run_json("assess", log, "--limits", "ru/dwelling-grounds")["overall"]
    levels = [overall[name] for name in ("laeq", "lday", "levening", "lnight", "lden")]
    assert levels == pytest.approx([49.74, 49.66, 53.02, 46.38, 54.72], abs=0.02)
    assert [overall[name] for name in ("l10", "l50", "l90")] == pytest.approx([52.19, 47.09, 42.89], abs=0.1)


def test_openoise_ptfa():
    overall = sonowatch.assess(reference("samples/plain/openoise_PTFA.csv")).overall
    assert (overall.laeq, overall.l10, overall.l50, overall.l90) == pytest.approx(
        (45.7, 47.2, 44.4, 43.1), abs=0.05
    )


def test_openoise_hourly():
    log = reference("samples/plain/openoise_exampleHourlyData.csv")
    overall = sonowatch.assess(log, lden_starts=(6, 20, 22)).overall
    assert overall.laeq == pytest.approx(67.85, abs=0.01)
    assert (overall.lday, overall.levening, overall.lnight) == pytest.approx((69.8, 66.3, 57.6), abs=0.051)


def test_openoise_impulsive():
    result = sonowatch.assess(reference("samples/plain/openoise_dataset_impulsive2.csv"))
    assert (result.overall.laeq, result.overall.laimax, result.overall.lamax) == (70.02, 102.5, 88.5)
    assert [found.impulsive for found in result.intervals] == [True, True]


def test_import_then_review_gives_what_assess_gives_and_a_second_import_changes_nothing(config):
    log = reference("samples/plain/test_data_laeq1s.csv")
    place = ("--config", config, "--site", "elm")
    assert run_json("import", log, *place, "--meter", "m1")["readings"]["accepted"] == 86_401
    assert run_json("import", log, *place)["readings"] == {
        "accepted": 0,
        "rejected": 0,
        "duplicate": 86_401,
        "conflicting": 0,
    }

    assessed = run_json("assess", log, *place)
    reviewed = run_json("review", *place, "--from", "2025-03-21", "--to", "2025-03-22")

    empty, *periods = reviewed["periods"]
    assert (empty["date"], empty["period"], empty["verdict"], empty["laeq"]) == (
        "2025-03-21",
        "day",
        "undetermined",
        None,
    )
    assert periods == [{**period, "revision": 1} for period in assessed["periods"]]
    assert (reviewed["overall"], reviewed["intervals"]) == (assessed["overall"], assessed["intervals"])


def test_exit_status_and_the_table(tmp_path, config):
    log = write_messages(tmp_path, message(NIGHT, [50] * 96, 300))
    table = run("assess", log, "--config", config).stdout
    words = " ".join(table.split())
    assert "2026-03-02 night 50.0 60.0 1.4 50.0" in words
    assert "2026-03-02 night 100% LAeq 51.4 45 exceeded" in words
    run("assess", log, "--config", config, "--fail-on-exceedance", status=1)
    run("assess", log, "--config", config, "--fail-on-exceedance", "--set", "limits.night.laeq=52")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--limits", "nowhere"], "unknown limits 'nowhere'"),
        (["--tz", "Mars/Olympus"], "Mars/Olympus"),
        (["--set", "sorce=rail"], "did you mean `source`"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_bad_input_ends_with_status_2_and_its_cause(tmp_path, arguments, cause):
    done = run("assess", write_messages(tmp_path, message(DAY, 50)), "--json", *arguments, status=2)
    assert (done.stdout, cause in done.stderr) == ("", True)


def test_site_and_meter_choose_among_messages(tmp_path):
    log = write_messages(
        tmp_path, message(DAY, 50), message(DAY, 60, meter="m2"), message(DAY, 70, site="oak")
    )
    assert [overall.laeq for overall in sonowatch.assess(log).meters] == [50, 60, 70]
    assert sonowatch.assess(log, site="elm", meter="m2").overall.laeq == 60
    with pytest.raises(sonowatch.InputError, match="elm/m1, elm/m2, oak/m1"):
        sonowatch.assess(log, site="ash")


def test_the_messages_of_one_meter_can_be_taken_as_another_s(tmp_path, config):
    result = sonowatch.assess(write_messages(tmp_path, message(DAY, 50, site="x")), config=config, site="elm")
    assert (result.periods[0].site, result.periods[0].limit) == ("elm", 55)
    assert "x/m1" in result.warnings[0]


@pytest.mark.parametrize(
    "when",
    [
        {"start": NIGHT},
        {"start": datetime(2026, 3, 2, 23), "tz": "Europe/Moscow"},
        {"times": np.datetime64("2026-03-02T23:00") + np.arange(96) * 5, "tz": "Europe/Moscow"},
        {"times": 1_772_481_600 + np.arange(96) * 300, "tz": "Europe/Moscow"},
    ],
)
def test_arrays(when):
    result = sonowatch.assess_arrays(
        np.full(96, 42), seconds=300, lasmax=50, limits="ru/dwelling-grounds", meter_class=1, **when
    )
    (night,) = result.to_dict()["periods"]
    assert (night["start"], night["compared"], night["lamax"], night["verdict"]) == (
        NIGHT,
        43.4,
        50,
        "compliant",
    )


def test_arrays_of_different_lengths_are_refused():
    with pytest.raises(sonowatch.InputError, match="lasmax must be one number, or one for each of the 3"):
        sonowatch.assess_arrays([50, 51, 52], start=DAY, lasmax=[60, 61])


def test_simulated_sites_are_seeded_and_sound_as_described(tmp_path):
    arguments = ("simulate", "--start", "2026-03-02T07:00", "--hours", 96, "--step", 60)
    lines = run(*arguments).stdout
    assert lines == run(*arguments).stdout != run(*arguments, "--seed", 2).stdout
    (tmp_path / "log.jsonl").write_text(lines)
    run("simulate", "--write-config", tmp_path / "simulated.toml")

    periods = sonowatch.assess(tmp_path / "log.jsonl", config=tmp_path / "simulated.toml").periods

    assert {(p.site, p.period) for p in periods if p.tonal_intervals} == {("cold-store", "night")}
    assert {(p.site, p.period) for p in periods if p.impulsive_intervals} == {("building-site", "day")}
    assert {p.site for p in periods if p.coverage < 1} == {"park-side"}
    assert {p.verdict for p in periods} == {"compliant", "exceeded", "undetermined"}
