"""`read=` takes the flags' own names, and errors name keywords. The commands still name flags."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import sonowatch
from tests.support.cli import run, run_json

TWO_POSTS = "time,post,a,b\n" + "".join(
    f"03/04/2026 12:0{minute},{post},{40 + post},{60 + post}\n" for minute in range(3) for post in (1, 2)
)
TWO_SITES = 'sites.elm.timezone = "UTC"\nsites.oak = {timezone = "UTC", meters = {m1 = {}, m2 = {}}}\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "posts.csv").write_text(TWO_POSTS)
    (tmp_path / "dates.csv").write_text("time,LAeq\n03/04/2026 12:00,50\n03/04/2026 12:01,50\n")
    (tmp_path / "levels.csv").write_text("LAeq\n50\n51\n52\n")
    (tmp_path / "sites.toml").write_text(TWO_SITES)
    return tmp_path


@pytest.mark.parametrize(
    "read",
    [
        {"column": "laeq=b", "where": ["post=2"], "date-order": "DMY", "clock-tz": "UTC", "tz": "Asia/Tokyo"},
        {
            "--column": {"laeq": 4},
            "--where": {"post": 2},
            "date_order": "dmy",
            "clock_tz": "UTC",
            "tz": "Japan",
        },
        # The names of the first release.
        {"columns": {"laeq": "b"}, "where": {"post": "2"}, "date_order": "dmy", "clock_zone": "UTC"}
        | {"timezone": "Asia/Tokyo"},
    ],
)
def test_read_takes_the_flags_by_their_names(folder, read):
    overall = sonowatch.assess("posts.csv", read=read).overall
    assert (overall.laeq, overall.start) == (62, "2026-04-03T21:00:00+09:00")


def test_read_takes_pythons_own_times(folder):
    read = {"start": datetime(2026, 3, 2, 12), "step": timedelta(minutes=1)}
    flags = ("--start", "2026-03-02 12:00:00", "--step", 60)
    assert sonowatch.assess("levels.csv", read=read).to_dict() == run_json("assess", "levels.csv", *flags)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: sonowatch.assess("dates.csv"), 'read={"date_order": "dmy"} or read={"date_order": "mdy"}'),
        (lambda: sonowatch.assess("levels.csv"), 'read={"start": ...} and read={"step": ...}'),
        (lambda: sonowatch.assess("dates.csv", read={"step": "long"}), "read={\"step\": ...} is 'long'"),
        (lambda: sonowatch.assess("dates.csv", read={"column": "laeq"}), "written as QUANTITY=COLUMN"),
        (lambda: sonowatch.assess("dates.csv", read={"stmap": "end"}), "no key 'stmap'; it takes stamp,"),
        (lambda: sonowatch.assess("dates.csv", config="sites.toml", read={"date_order": "dmy"}), "site=..."),
        (lambda: sonowatch.survey("levels.csv"), "or period=..."),
        (lambda: sonowatch.survey("levels.csv", config="sites.toml", site="oak"), "with meter=..."),
        (lambda: sonowatch.review("sites.toml", meter="m1"), "meter=... needs site=..."),
        (
            lambda: sonowatch.sound_power(
                {
                    "source": {"size_m": [1, 1, 1]},
                    "surface": {"shape": "box"},
                    "logs": {"source": ["dates.csv"]},
                }
            ),
            'logs.date_order = "dmy"',
        ),
    ],
)
def test_errors_name_keywords(folder, call, advice):
    with pytest.raises(sonowatch.InputError) as refusal:
        call()
    assert advice in str(refusal.value)
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(("assess", "dates.csv"), "--date-order dmy"), (("survey", "levels.csv"), "--period")],
)
def test_commands_name_flags(folder, arguments, advice):
    assert advice in run(*arguments, status=2).stderr


def test_a_files_name_is_not_taken_for_a_flag(folder):
    with pytest.raises(sonowatch.InputError, match=r"north--site\.csv"):
        sonowatch.assess("north--site.csv")


def test_a_setting_may_be_a_path_or_a_numpy_number(folder):
    (folder / "own.toml").write_text("day.laeq = 47")
    settings = {"limits": folder / "own.toml", "meter_class": np.int64(1)}
    (day,) = sonowatch.assess("dates.csv", read={"date_order": "dmy"}, **settings).periods
    assert (day.limit, day.u_b) == (47, 0.7)
