"""Conflicts, offsets, replacements, swapped meters and wrong clocks, on the page and in the site's status."""

import re

import pytest
from msgspec.structs import replace

from sonowatch.api.replacing import Replacement
from streams.batch import Batch, MeterId, Rejection
from streams.engine.annotations import AnnotationDraft, enter
from streams.storage.protocol import Writes
from streams.storage.tables import METERS
from tests.support.mending import SIGNED, source_of
from tests.support.pages import ELM, calendar_verdicts, on_both_stores, part, text_of
from tests.support.readings import NIGHT, batch, message, minutes, ms

SWAP, MORNING = "2026-03-03T03:00:00+03:00", "2026-03-03T08:00:00+03:00"
SWAPPED = ELM + f"meters.m1.retired = {SWAP}\nmeters.m2.installed = {SWAP}\n"


def night(pages, **query):
    return pages.get("/period", site="elm", date="2026-03-02", period="night", **query)


def status(pages):
    return pages.client.get("/api/v1/sites").raise_for_status().json()[0]


def add_offset(pages, end):
    draft = AnnotationDraft(who="Ira", why="<b>low</b>", kind="offset", start=NIGHT, end=end, offset_db=6)
    site = pages.settings.site("elm")
    pages.runner.apply(lambda engine: enter(engine, pages.store, site, draft, pages.now_ms))


@on_both_stores
def test_an_offset_and_a_replacement_are_shown_with_their_sign_and_files(open_pages):
    pages = open_pages(MORNING)
    pages.load(minutes([30] * 480))
    source = source_of([minutes([33] * 480)], "right.jsonl")
    Replacement(pages.runner, source, SIGNED, None, lambda: pages.now_ms).run()
    add_offset(pages, MORNING)

    shown = night(pages)

    annotations = text_of(part(shown, "annotations"))
    assert "Offset, +6 dB" in annotations
    assert "<b>low</b>" in annotations
    assert f"right.jsonl · SHA-256 {source.files[0].sha256()[:16]}" in annotations
    assert "include an offset of +6 dB" in text_of(part(shown, "remarks"))
    assert "Замена" in night(pages, lang="ru")


def test_the_level_now_includes_an_offset(open_pages):
    pages = open_pages("2026-03-02T23:01:00+03:00")
    pages.load(message(NIGHT, 40, 60))
    add_offset(pages, MORNING)
    assert "46.0 dBA" in text_of(pages.get("/now", site="elm"))
    assert "46.0 dBA" in text_of(pages.get("/"))
    assert status(pages)["meters"][0]["laeq"] == 46


def test_a_conflict_names_its_time_and_nothing_reads_as_compliant(open_pages):
    pages = open_pages("2026-03-03T06:00:00+03:00")
    pages.load(minutes([36] * 420))
    assert "On course" in pages.get("/now", site="elm")
    pages.load(minutes([75] * 20, after_s=7200))

    shown = night(pages)

    assert "3 Mar, 01:00 – 3 Mar, 01:20 m1 20 36.0 75.0" in text_of(part(shown, "conflicts"))
    assert "cannot show compliance" in shown
    assert "Compliant" not in text_of(shown)
    assert "On course" not in pages.get("/now", site="elm") + pages.get("/")
    assert "conflicting readings" in part(pages.get("/site", site="elm"), "alerts")


@on_both_stores
def test_a_swap_s_night_shows_both_meters_and_the_old_one_is_not_silent(open_pages):
    pages = open_pages(MORNING, SWAPPED)
    pages.load(minutes([38] * 240), minutes([40] * 300, SWAP, meter="m2"))

    shown, site = night(pages, meter="m1"), pages.get("/site", site="elm")

    assert re.findall(r"What the meter heard (m\d)", text_of(shown)) == ["m1", "m2"]
    assert 'data-verdict="compliant"' in shown
    assert calendar_verdicts(site) == {("2026-03-02", "night"): "compliant"}
    assert "m1 retired m2" in text_of(site)
    assert "Retired: 3 Mar 2026, 03:00, succeeded by m2" in text_of(pages.get("/now", site="elm", meter="m1"))
    assert not re.search("Silent|Last heard", text_of(pages.get("/")))
    assert "site-elm" not in pages.get("/", show="silent")
    assert [(m["installed"], m["retired"], m["in_service"]) for m in status(pages)["meters"]] == [
        (None, SWAP, False),
        (SWAP, None, True),
    ]


def test_a_meter_that_is_not_installed_yet_is_not_missed(open_pages):
    pages = open_pages("2026-03-03T01:00:00+03:00", ELM + "meters.m2.installed = 2026-04-01\n")
    pages.load(minutes([38] * 120))
    assert "m2 not installed yet" in text_of(pages.get("/site", site="elm"))
    assert "never heard" not in night(pages)
    assert "site-elm" not in pages.get("/", show="silent")


def test_a_meter_that_was_never_heard_or_is_rejected_says_so(open_pages):
    pages, cause = open_pages(NIGHT, ELM + "meters.m2.class = 1\n"), "time <b> is ahead"
    rejected = Batch((), batch().meter_index, batch().readings, (Rejection(MeterId("elm", "m1"), cause),))
    for _ in range(8):
        pages.runner.ingest(rejected, pages.now_ms)
        pages.now_ms += 60_000
        pages.runner.tick(pages.now_ms)

    shown = text_of(pages.get("/site", site="elm"))

    assert "m1 rejected m2 never heard" in shown
    assert f"its readings are rejected: {cause}" in shown
    assert "meter's readings are rejected" in shown
    assert "no reading of it has ever come" in shown
    assert "Readings are rejected" in part(pages.get("/"), "site-elm")
    assert [(m["id"], m["rejected"]) for m in status(pages)["unheard_meters"]] == [
        ("m1", cause),
        ("m2", None),
    ]


@pytest.mark.parametrize("year", [2000, 2031])
@pytest.mark.parametrize("first_release", [False, True])
def test_a_stray_reading_stretches_nothing(open_pages, year, first_release):
    pages = open_pages("2032-01-01T00:00:00+03:00")
    pages.load(minutes([38] * 480), message(f"{year}-01-01T12:00:00+03:00", 40, 60))
    pages.now_ms = ms(MORNING)
    if first_release:
        pages.store.write(Writes([METERS.put(replace(s, stints=None)) for s in pages.store.records(METERS)]))

    for path in ("/site", "/year"):
        assert calendar_verdicts(pages.get(path, site="elm")) == {("2026-03-02", "night"): "compliant"}
    assert re.findall(r"year=(\d+)", pages.get("/year", site="elm")) == ["2000"] * (year == 2000)
    (meter,) = status(pages)["meters"]
    assert (meter["first_reading"], meter["last_reading"]) == (NIGHT, "2026-03-03T07:00:00+03:00")
    assert meter["period"]["date"] == "2026-03-02"
    for path in ("periods", "review"):
        answer = pages.client.get(f"/api/v1/sites/elm/{path}").json()
        assert (answer["periods"] if path == "review" else answer)[-1]["date"] == "2026-03-02"
