import math

import pytest

from processors.errors import InputError
from sonowatch.api.review import review
from sonowatch.api.review_pool import MIN_SHARED_CHUNKS
from streams.review.chunk import PERIODS_PER_CHUNK
from tests.support.archive import DAY_S, SITE, barking_night, fill, site_file, whole_day
from tests.support.cli import run, run_json
from tests.support.readings import DAY, NIGHT, message


def mean(*levels):
    return round(10 * math.log10(sum(10 ** (level / 10) for level in levels) / len(levels)), 2)


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    """Monday 60/50, Tuesday 50/40, no Wednesday, and a Thursday at 50 that stops at 09:00."""
    config = site_file(tmp_path_factory.mktemp("review"), SITE + '[sites.oak]\ntimezone = "UTC"\n')
    return fill(config, *whole_day(60, 50), *whole_day(50, 40, 1), message(DAY, [50] * 120, 60, 3 * DAY_S))


@pytest.fixture(scope="module")
def digest(config):
    return review(config, "elm", "2026-03-02", "2026-03-05").to_dict()["sites"][0]


def test_verdicts_are_counted_with_missing_periods_as_undetermined(digest):
    counts = {"compliant": 1, "undetermined": 2, "exceeded": 1}
    assert digest["counts"] == {"day": counts, "night": counts}


def test_the_worst_periods_are_the_furthest_over_their_limits(digest):
    # Class 1 adds 1.4 dB to an unchanging level.
    worst = [(margin["date"], margin["quantity"], margin["excess"]) for margin in digest["worst_periods"]]
    assert worst[:3] == [
        ("2026-03-02", "laeq", 6.4),
        ("2026-03-02", "laeq", 6.4),
        ("2026-03-03", "laeq", -3.6),
    ]
    assert digest["loudest_moments"][0]["lamax"] == 63.04  # 3 dB over the louder minutes.


def test_coverage_and_gaps_are_of_the_whole_range(digest):
    (meter,) = digest["meters"]
    assert meter["coverage"] == round(50 / 96, 3)
    assert (meter["gaps"], meter["gap_seconds"]) == (2, 46 * 3600)
    assert [(gap["start"][:16], gap["end"][:16]) for gap in meter["longest_gaps"]] == [
        ("2026-03-04T07:00", "2026-03-05T07:00"),
        ("2026-03-05T09:00", "2026-03-06T07:00"),
    ]


def test_profiles_are_energy_means_by_the_sites_clock(digest):
    (meter,) = digest["meters"]
    assert meter["by_hour"][6:10] == [mean(50, 40), mean(60, 50, 50), mean(60, 50, 50), mean(60, 50)]
    assert meter["by_weekday"] == {
        "day": [60, 50, None, 50, None, None, None],
        "night": [50, 40, *[None] * 5],
    }


def test_lden_stands_beside_the_who_values_of_the_source(config):
    (meter,) = review(config, "elm", "2026-03-02", "2026-03-02").sites[0].meters
    lden = 10 * math.log10((12 * 10**6 + 4 * 10**6.5 + 8 * 10**6) / 24)
    assert (meter.levels.lden, meter.levels.lnight) == (round(lden, 2), 50)
    assert (meter.who_lden, meter.who_lnight) == (53, 45)
    assert review(config, "elm", source="industrial").sites[0].meters[0].who_lden is None


def test_a_barrier_shows_as_the_change_from_an_earlier_range(config):
    dates = (
        "--from",
        "2026-03-03",
        "--to",
        "2026-03-03",
        "--compare-from",
        "2026-03-02",
        "--compare-to",
        "2026-03-02",
    )
    earlier = run_json("review", "--config", config, "--site", "elm", *dates)["sites"][0]["earlier"]
    assert set(earlier["meters"][0]["change"].values()) == {-10}
    assert earlier["counts"]["night"]["exceeded"] == 1


def test_a_what_if_is_labelled_and_leaves_the_store_as_it_was(config):
    before = review(config, "elm").to_dict()
    tried = review(config, "elm", limits="ru/hospital-ward")
    assert tried.what_if == {"limits": "ru/hospital-ward"}
    assert (tried.periods[2].verdict, tried.periods[2].revision) == ("exceeded", None)
    assert (before["periods"][2]["verdict"], before["periods"][2]["revision"]) == ("compliant", 1)
    assert review(config, "elm").to_dict() == before


def test_all_sites_are_reviewed_at_once_and_one_without_data_is_named(config):
    done = run("review", "--config", config, "--from", "2026-03-02", "--to", "2026-03-03")
    assert "oak: no readings are stored for these dates" in done.stderr
    assert "elm: The worst periods" in done.stdout
    assert "Verdicts: exceeded 2, undetermined 4, compliant 2" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"site": "elm", "meter": "m2"}, "no meter 'm2'; it has m1"),
        ({"meter": "m1"}, "meter=... needs site=..."),
        ({"first": "March"}, "not a date"),
        ({"site": "elm", "compare": ("2026-03-05", "2026-03-01")}, "after its end"),
    ],
)
def test_a_mistaken_request_is_refused(config, arguments, cause):
    with pytest.raises(InputError, match=cause):
        review(config, **arguments)


def test_the_loudest_events_come_first(tmp_path):
    levels = [40] * 20 + [70] + [40] * 20 + [80] + [40] * 20
    config = fill(site_file(tmp_path), message(NIGHT, levels))
    assert [event.lamax for event in review(config).sites[0].loudest_events] == [80, 70]


def test_a_changed_limit_rewrites_the_past_only_through_rerate(tmp_path):
    config = fill(site_file(tmp_path), barking_night())
    site_file(tmp_path, SITE.replace('"ru/dwelling-grounds"', "{night = {laeq = 80}}"))
    kept = review(config)
    assert (kept.periods[0].verdict, kept.periods[0].limit) == ("exceeded", 45)
    assert "keep the settings that they were stored with" in kept.warnings[0]
    assert review(config, current_settings=True).periods[0].verdict == "compliant"

    (change,) = run_json("rerate", "--config", config, "--from", "2026-01-01", "--to", "2026-04-01")[
        "rerated"
    ]
    assert (change["was"], change["verdict"], change["revision"]) == ("exceeded", "compliant", 2)
    first, second = review(config).sites[0].meters[0].revisions
    assert (first.limit, second.limit, second.cause) == (45, 80, "rated again")
    assert first.settings != second.settings


def test_a_long_review_is_the_same_on_all_cores_as_on_one(tmp_path):
    hours = (
        message(DAY, [40 + (day + hour) % 17 for hour in range(3)], 300, day * DAY_S)
        for day in range(0, 130, 3)
    )
    config = fill(site_file(tmp_path), *hours)
    alone = review(config)
    assert len(alone.periods) >= MIN_SHARED_CHUNKS * PERIODS_PER_CHUNK
    assert run_json("review", "--config", config) == alone.to_dict()
    assert alone.overall.laeq == mean(*(interval.laeq for interval in alone.intervals))
    assert " 2026-07-09  day " in run("review", "--config", config).stdout
