"""What decided a verdict, and a meter in doubt, which reads neither as compliance nor as an exceedance."""

import re
import sqlite3
from contextlib import closing

import pytest

from sonowatch.web.page.overview import MAX_CARDS
from tests.support.pages import ELM, calendar_verdicts, part, readouts, text_of, waterfall
from tests.support.readings import NIGHT, message, minutes, ms
from tests.support.reference import ROOT

TWO_HOURS_IN, MORNING = "2026-03-03T01:00:00+03:00", "2026-03-03T08:00:00+03:00"
HOUR_S, DAY_S = 3600, 86_400
ALERTS_OFF = "".join(f"alert_rules.{kind}.enabled = false\n" for kind in ("stuck", "deaf", "miscalibrated"))
# Two hours of readings, and the cause.
FAULTS = {
    "stuck and quiet": ([minutes([35] * 10), message(NIGHT, [35] * 110, 60, 600)], "stuck"),
    "stuck and loud": ([message(NIGHT, [80] * 120, 60)], "stuck"),
    "deaf": ([minutes([35] * 60 + [4] * 60)], "deaf"),
    "miscalibrated": (
        [message(NIGHT, [102] * 60, calibration=True), minutes([35] * 119, after_s=60)],
        "miscalibrated",
    ),
}


def first_night(pages, **query):
    return pages.get("/period", site="elm", date="2026-03-02", period="night", **query)


def night_chip(pages):
    calendar = part(pages.get("/site", site="elm"), "calendar")
    return text_of(re.search(r'<a [^>]*date=2026-03-02&amp;period=night".*?</a>', calendar, re.DOTALL)[0])


@pytest.mark.parametrize("settings", ["", ALERTS_OFF], ids=["alerts on", "alerts off"])
@pytest.mark.parametrize(("messages", "cause"), FAULTS.values(), ids=FAULTS)
def test_a_meter_in_doubt_is_neither_on_course_nor_over(open_pages, messages, cause, settings):
    pages = open_pages(TWO_HOURS_IN, ELM + settings)
    pages.load(*messages)

    for shown in (pages.get("/now", site="elm"), part(pages.get("/"), "site-elm")):
        assert f"Meter in doubt: {cause}" in text_of(shown)
        assert not re.search("Live|On course|At risk|Exceedance is certain|% used", text_of(shown))
        assert re.search('<path class="doubt" d="M', shown)


def test_a_large_networks_table_names_the_doubt(open_pages):
    pages = open_pages(TWO_HOURS_IN, ELM + "".join(ELM.replace("elm", f"s{n}") for n in range(MAX_CARDS)))
    pages.load(*FAULTS["deaf"][0])

    assert "Meter in doubt: deaf 4.0" in text_of(part(pages.get("/"), "site-elm"))


def test_a_budget_lost_to_a_meter_that_turns_out_stuck_is_withdrawn(open_pages):
    pages = open_pages("2026-03-02T23:30:00+03:00")
    pages.load(message(NIGHT, [80] * 30, 60))
    assert "Exceedance is certain" in pages.get("/now", site="elm")

    pages.now_ms = ms(TWO_HOURS_IN)
    pages.load(message(NIGHT, [80] * 90, 60, 1800))
    assert "Exceedance is certain" not in pages.get("/now", site="elm") + pages.get("/")


def test_a_budget_lost_in_trusted_time_stays_lost(open_pages):
    pages = open_pages(TWO_HOURS_IN)
    pages.load(minutes([70] * 60 + [4] * 60))

    assert re.search("Meter in doubt: deaf.*Exceedance is certain", text_of(pages.get("/now", site="elm")))


def test_a_level_at_the_noise_floor_is_an_upper_bound(open_pages):
    pages = open_pages(TWO_HOURS_IN, ELM + "meters.m1.noise_floor_db = 48\n")
    pages.load(minutes([50] * 120))

    shown = text_of(pages.get("/now", site="elm"))
    assert "At the noise floor ≤50.0 dBA" in shown
    assert not re.search("On course|At risk|Exceedance is certain", shown + text_of(pages.get("/")))


def test_a_card_shows_a_trusted_meter_before_a_louder_one_in_doubt(open_pages):
    pages = open_pages(TWO_HOURS_IN)
    pages.load(minutes([40] * 120), message(NIGHT, [80] * 120, 60, meter="m2"))

    card = text_of(part(pages.get("/"), "site-elm"))
    assert re.search("40.0 dBA.*m2 · Meter in doubt: stuck", card)
    assert "On course" not in card


def test_no_quantity_is_called_compliant_while_too_much_of_the_night_is_in_doubt(open_pages):
    pages = open_pages(MORNING)
    pages.load(
        minutes([30] * 240 + [4] * 240, above_db=1, lasmin=[29] * 240 + [3] * 240, octaves=[[10] * 9] * 480)
    )

    shown = text_of(first_night(pages))
    assert "Compliant" not in shown
    assert shown.count("Within, as far as measured") == 1 + 9


@pytest.mark.parametrize("span_s", [900, 2 * DAY_S, 31 * DAY_S, 365 * DAY_S])
def test_doubtful_time_is_marked_at_every_zoom(open_pages, span_s):
    pages = open_pages("2026-03-04T12:00:00+03:00")
    pages.load(
        minutes([40] * 120), message(NIGHT, [80] * 120, 60, 2 * HOUR_S), minutes([40] * 5, after_s=DAY_S)
    )

    # The shortest range holds only the first minutes of the run.
    end = {"end": ms(TWO_HOURS_IN) // 1000 + 300} if span_s == 900 else {}
    shown = part(pages.get("/site", site="elm", span=span_s, **end), "history")
    bins = {(lines[1], lines[-1] == "Meter in doubt: stuck") for lines in readouts(shown)[0]}
    if span_s > 31 * DAY_S:
        assert bins - {("No data", False)} == {("Night 40.0 dB", True), ("Night 40.0 dB", False)}
    else:
        assert bins - {("No data", False)} == {("LAeq 80.0 dB", True), ("LAeq 40.0 dB", False)}
    assert "Meter in doubt: proves nothing" in shown


@pytest.mark.parametrize(
    ("readings", "chip", "card"),
    [
        (minutes([50] * 480), "51.4", "LAeq, 51.4 dB against a limit of 45"),
        (minutes([40] * 480, lasmax=[70] * 480), "71.4 LAmax", "LAmax, 71.4 dB against a limit of 60"),
        # 40 + 10 lg 300 + 1.4
        (message(NIGHT, [40] * 96, 300), "≤66.2 LAmax", "LAmax, ≤66.2 dB against a limit of 60"),
        (minutes([40] * 100), "coverage", "too little coverage"),
        (message(NIGHT, [80] * 480, 60), "meter", "a fault of the meter"),
    ],
    ids=["LAeq", "LAmax", "no maximum", "coverage", "meter"],
)
def test_the_calendar_and_the_card_name_what_decided(open_pages, readings, chip, card):
    pages = open_pages(MORNING)
    pages.load(readings)

    assert night_chip(pages) == chip
    assert f"Night, 2 Mar : decided by {card}" in text_of(part(pages.get("/"), "site-elm"))


def test_a_period_gives_its_trusted_coverage_both_uncertainties_and_remarks_apart(open_pages):
    pages = open_pages(MORNING, ELM + 'limit_offset_db = -5\nlimit_offset_reason = "A <b>resort</b>"\n')
    pages.load(minutes([30, 30, 30, 30, 30, 40, 40, 40, 40, 40] * 36 + [4] * 120, lasmax=[45] * 479 + [46]))

    shown = first_night(pages)
    facts = text_of(part(shown, "facts"))
    assert "Trusted coverage 75 % Meter in doubt: deaf 2 h" in facts
    # 36 intervals each at 30 and 40 dB, about their energy mean of 37.40: sqrt(2216 / (72 * 71)), and half.
    assert "uA (used) 0.33 dB uA by formula (6), not used 0.66 dB" in facts
    assert "LA1 of averages over 1 min 40.0 dB Intervals over the limit 0 of 72" in text_of(shown)
    assert text_of(part(shown, "offset")) == "The limits are moved by −5 dB: A <b>resort</b>"
    assert waterfall(shown, "laeq")["limit"] == "40"
    assert "is not in the levels" in part(shown, "remarks")
    assert "is not in the levels" not in part(shown, "reasons")


def test_the_levels_of_a_stuck_night_are_not_called_over_the_limit(open_pages):
    pages = open_pages(MORNING)
    pages.load(message(NIGHT, [80] * 480, 60))

    shown = text_of(first_night(pages))
    assert shown.count("over it, which is not proven") == shown.count("showed, and prove nothing") == 2


def test_an_unmeasured_maximum_is_shown_up_to_its_bound(open_pages):
    pages = open_pages(MORNING)
    pages.load(message(NIGHT, [40] * 96, 300))

    bars = {"lamax": "40.0", "uncertainty": "+1.4", "unmeasured": "+24.8", "bound": "66.2", "limit": "60"}
    assert waterfall(first_night(pages), "lamax") == bars


def test_a_period_of_the_first_release_is_on_every_page(open_pages, store_settings):
    released = ROOT / "tests/formats/version_1"
    with closing(sqlite3.connect(store_settings.url.removeprefix("sqlite:///"))) as database:
        database.executescript((released / "store.sql").read_text(encoding="utf-8"))
    pages = open_pages(MORNING, (released / "sites.toml").read_text().partition("\n")[2])

    for path in ("/", "/site", "/year"):
        assert calendar_verdicts(pages.get(path, site="elm"))["2026-03-02", "day"] == "exceeded"
    shown = text_of(pages.get("/period", site="elm", date="2026-03-02", period="day"))
    assert "decided by LAmax, 74.8 dB against a limit of 70" in shown
    assert "uA by formula (6), used" in shown
