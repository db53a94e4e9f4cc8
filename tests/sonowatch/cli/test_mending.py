"""A new user's mistakes and their remedies, with the real commands."""

import hashlib
import json
import signal
import subprocess
import sys
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from processors.errors import InputError
from sonowatch import assess, review
from sonowatch.settings import load_settings
from tests.support.archive import SITE, site_file
from tests.support.cli import run, run_json
from tests.support.readings import NIGHT, message
from tests.support.reference import reference
from tests.support.server import serving
from tests.support.stores import influx_settings

pytestmark = pytest.mark.xdist_group("influxdb")

SIGNED = ("--who", "A. Ivanova", "--why", "a mistake")
WHOLE_NIGHT = ("--from", "2026-03-02T23:00", "--to", "2026-03-03T07:00")
# The command, killed once its files are stored, or once they are in force and a few periods are rated.
KILLED = """
import os, signal, sys
from sonowatch.api.replacing import Replacement
from sonowatch.cli import main
from streams.engine.runner import EngineRunner
owner, name = (Replacement, "_annotation") if sys.argv.pop(1) == "before" else (EngineRunner, "catch_up")
setattr(owner, name, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
main()
"""


def write_log(path, start, count, level, step_s=60):
    levels = level + np.random.default_rng(count).normal(0, 1.5, count)
    times = (datetime.fromisoformat(start) + timedelta(seconds=step_s * row) for row in range(count))
    rows = (f"{time},{db:.1f},{db + 3:.1f}\n" for time, db in zip(times, levels, strict=True))
    path.write_text("time,LAeq,LASmax\n" + "".join(rows))
    return path


def figures(result):
    return [(p.meter, p.date, p.period, p.seconds, p.laeq, p.compared, p.verdict) for p in result.periods]


def user_of(folder, url="sqlite:///noise.db"):
    config = site_file(folder, url=url)
    return SimpleNamespace(
        config=config,
        night=write_log(folder / "night.csv", "2026-03-02T23:00", 480, 38),
        run=lambda *arguments, **options: run(*arguments, "--config", config, **options),
    )


@pytest.fixture
def user(tmp_path):
    return user_of(tmp_path)


@pytest.mark.parametrize("store", ["sqlite", "influxdb"])
def test_a_wrong_zone_is_mended_beside_serve_and_a_backup_keeps_it_all(store, request, tmp_path):
    def new_url(name):
        return (
            f"sqlite:///{name}.db"
            if store == "sqlite"
            else influx_settings(request.getfixturevalue(store)).url
        )

    user = user_of(tmp_path, new_url("first"))
    right = figures(assess(user.night, config=user.config))
    with serving("serve", "--config", user.config) as server:
        user.run("import", user.night, "--tz", "UTC")
        assert "--replace" in user.run("import", user.night).stderr
        assert "LAeq that came later" in user.run("review").stdout
        made = run_json("import", user.night, "--replace", *SIGNED, "--config", user.config)
        assert figures(review(user.config)) == right
        server.client.post("/api/v1/readings", json=message(NIGHT, 41, 60, 9 * 3600)).raise_for_status()
        served = server.client.get("/api/v1/sites/elm/periods").json()
        assert [period["seconds"] for period in served] == [8 * 3600, 60]
    assert hashlib.sha256(user.night.read_bytes()).hexdigest() in user.run("annotate", "list").stdout

    user.run("backup", tmp_path / "backup")
    copy = site_file(tmp_path, url=new_url("second"), name="copy.toml")
    run("restore", tmp_path / "backup", "--config", copy)
    assert review(copy).to_dict() == review(user.config).to_dict()
    run("annotate", "withdraw", made["annotations"][0]["id"], *SIGNED, "--config", copy)
    assert [period.seconds for period in review(copy).periods] == [8 * 3600, 3 * 3600]


def test_a_log_that_the_misplaced_one_kept_out_is_named_and_can_be_brought_back(user, tmp_path):
    day = write_log(tmp_path / "day.csv", "2026-03-03T07:00", 960, 48)
    user.run("import", user.night, "--tz", "UTC")
    user.run("import", day)
    assert "--replace: day.csv" in user.run("import", user.night, "--replace", *SIGNED).stderr
    assert "180 reading(s) are for a time that a replacement left empty" in user.run("import", day).stderr
    user.run("import", day, "--replace", *SIGNED)

    again = user.run("import", user.night, "--replace", *SIGNED, *WHOLE_NIGHT)

    assert not again.stderr
    assert figures(review(user.config)) == figures(assess(user.night, day, config=user.config))


def test_an_offset_is_told_wherever_it_counts_and_can_be_withdrawn(user):
    user.run("import", user.night)
    before = figures(review(user.config))
    entered = user.run("annotate", "offset", *WHOLE_NIGHT, "--db", 6, *SIGNED, "--json")
    assert [(p["was"], p["verdict"]) for p in json.loads(entered.stdout)["rerated"]] == [
        ("compliant", "exceeded")
    ]
    assert "offset of +6 dB" in " ".join(user.run("review").stdout.split())
    assert "ignores 1 annotation(s)" in user.run("assess", user.night).stderr
    user.run("annotate", "withdraw", json.loads(entered.stdout)["annotation"]["id"], *SIGNED)
    assert figures(review(user.config)) == before
    wrong_year = [text.replace("2026", "2025") for text in WHOLE_NIGHT]
    assert "touches no reading" in user.run("annotate", "exclusion", *wrong_year, *SIGNED).stderr


def test_assess_counts_conflicts_and_gives_their_time(user, tmp_path):
    again = write_log(tmp_path / "again.csv", "2026-03-03T01:00", 20, 75)
    user.night.write_text(user.night.read_text() + again.read_text().partition("\n")[2])
    shown = user.run("assess", user.night).stdout
    assert "20 duplicate, 20 conflicting" in shown
    assert "2026-03-03 01:00 – 01:20" in shown


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_replacement_that_is_killed_is_wholly_in_force_or_not_at_all(user, tmp_path, moment):
    wrong, right = (
        write_log(tmp_path / f"{db}.csv", "2026-03-02T07:00", 6 * 48, db, 1800) for db in (70, 38)
    )
    user.run("import", wrong)
    arguments = ["import", right, "--replace", *SIGNED, "--config", user.config]

    killed = subprocess.run([sys.executable, "-c", KILLED, moment, *arguments], timeout=120)

    assert killed.returncode == -signal.SIGKILL
    standing = wrong if moment == "before" else right
    assert figures(review(user.config)) == figures(assess(standing, config=user.config))
    run(*arguments)
    result = review(user.config)
    assert (figures(result), result.warnings) == (figures(assess(right, config=user.config)), [])


@pytest.mark.parametrize(
    "time", ["2026-03-03T03:00:00", "2026-03-03T05:00:00+05:00", "2026-03-03T00:00:00Z", '"2026-03-03 03:00"']
)
def test_a_swap_s_time_may_be_written_in_any_usual_way(tmp_path, time):
    config = site_file(tmp_path, f"{SITE}meters.m1.retired = {time}\nmeters.m2.installed = 2026-03-03\n")
    services = load_settings(config).site("elm").services
    swap_ms = datetime.fromisoformat("2026-03-03T03:00+03:00").timestamp() * 1000
    assert (services["m1"].retired_ms, services["m2"].installed_ms) == (swap_ms, swap_ms)


@pytest.mark.parametrize("time", ['"soon"', '"03.03.2026"', "03:00:00", "2026", "0001-01-01"])
def test_a_bad_date_is_refused_with_its_meter(tmp_path, time):
    with pytest.raises(InputError, match=r"meters\.m1"):
        load_settings(site_file(tmp_path, f"{SITE}meters.m1.retired = {time}\n"))


def test_a_backtest_begins_with_the_real_readings_and_misses_no_meter(user, tmp_path):
    user.config.write_text(user.config.read_text() + "meters.m2.class = 1\n")
    stray = write_log(tmp_path / "stray.csv", "2000-01-01T12:00", 2, 40)
    for log in (user.night, stray):
        user.run("import", log, "--meter", "m1")
    shown = user.run("alerts", "backtest", env={"COLUMNS": "250"}).stdout
    assert "2026-03-02 – 2026-03-02" in shown
    assert "has ever come" not in shown


def test_a_real_band_file_after_its_log_is_no_conflict_and_replacing_adds_the_bands(user):
    names = ("123_Log", "RTA_3rd_Log", "123_Rpt_Report")
    log, bands, report = (reference(f"samples/nti-xl2/2016-06-28_SLM_002_{name}.txt") for name in names)
    answers = [run_json("import", each, "--config", user.config) for each in (log, log, report, bands)]
    assert [answer["readings"]["conflicting"] for answer in answers] == [0] * 4
    assert "--replace" in answers[-1]["warnings"][-1]
    user.run("import", log, bands, "--replace", *SIGNED)
    assert review(user.config).overall == assess(log, bands, config=user.config).overall
    assert len(review(user.config).overall.third_octaves) > 20
