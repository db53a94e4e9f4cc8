"""The page gives the verdicts that `review` gives, and shows how each came about."""

import re
from collections import Counter
from functools import partial

import pytest

from processors.rating.annotations import Annotation, AnnotationKind, Signature
from streams.engine.engine import Engine
from tests.support.cli import run_json
from tests.support.pages import ELM, calendar_verdicts, on_both_stores, part, text_of, waterfall
from tests.support.readings import DAY, NIGHT, message, minutes, ms

DAY_S = 86_400
LATER = "2026-03-07T12:00:00+03:00"


def night(level, after_days=0, intervals=96, **fields):
    return message(
        NIGHT, [level] * intervals, 300, after_days * DAY_S, **{"lasmax": [level + 3] * intervals, **fields}
    )


def first_night(pages, **query):
    return pages.get("/period", site="elm", date="2026-03-02", period="night", **query)


@on_both_stores
def test_calendars_and_periods_agree_with_the_review_command(open_pages):
    pages = open_pages(LATER, ELM + "meters.m2.class = 2\n")
    pages.load(minutes([50] * 960, DAY), night(40), night(39, 1), night(38, 2), night(40, 3, intervals=9))
    pages.load(night(41, meter="m2"), night(52, 1, meter="m2"), night(39, 1, meter="unlisted"))

    result = run_json("review", "--config", pages.config, "--from", "2026-03-02", "--to", "2026-03-06")
    verdicts = {(judged["date"], judged["period"]): judged["verdict"] for judged in result["verdicts"]}
    assert Counter(verdicts.values()) == {"compliant": 2, "exceeded": 1, "undetermined": 7}
    assert verdicts["2026-03-04", "night"] == "undetermined"  # m1 was quiet, but m2 was silent.
    for path in ("/", "/site", "/year"):
        assert calendar_verdicts(pages.get(path, site="elm")) == verdicts
    for period in result["periods"]:
        shown = pages.get("/period", **{key: period[key] for key in ("site", "meter", "date", "period")})
        assert f'data-verdict="{period["verdict"]}"' in part(shown, "verdict")
        listed = [
            text_of(item)
            for item in re.findall("<li>.*?</li>", "".join(re.findall('<ul class="reasons.*', shown)))
        ]
        assert (listed[0], sorted(listed)) == (period["reasons"][0], sorted(period["reasons"]))
        for bar in ("laeq", "rating", "uncertainty", "compared") if period["laeq"] else ():
            assert float(waterfall(shown, "laeq")[bar]) == pytest.approx(period[bar], abs=0.0501)
    worst = pages.get("/period", site="elm", date="2026-03-03", period="night")
    assert "judged at its worst meter, m2: Exceeded" in text_of(worst)


def test_a_night_is_shown_step_by_step_in_both_languages(open_pages):
    pages = open_pages(
        LATER, ELM + 'background.night = 37\nsource = "air"\ntonal = true\nsource_corrections = "add"'
    )
    pages.load(night(44, lasmax=[50] * 96))

    # 7 dB over the background gives K1 = -1 (table 1). A steady level on a class 1 meter has U = 2 * 0.7.
    bars = {
        "laeq": "44.0",
        "k1": "−1.0",
        "k2": "0",
        "k3": "+3.0",
        "k4": "+5.0",
        "k5": "+10.0",
        "rating": "61.0",
        "uncertainty": "+1.4",
        "night": "−10.0",
        "compared": "52.4",
        "limit": "45",
    }
    assert waterfall(first_night(pages), "laeq") == bars
    assert list(waterfall(first_night(pages), "lamax").values()) == [
        "50.0",
        "+3.0",
        "+5.0",
        "+1.4",
        "59.4",
        "60",
    ]
    assert "The level is 7.4 dB over it" in text_of(first_night(pages))
    russian = first_night(pages, lang="ru")
    assert waterfall(russian, "laeq") == {bar: figure.replace(".", ",") for bar, figure in bars.items()}
    assert not re.search(r"\d\.\d+ дБ|\bdB\b", text_of(russian))


@pytest.mark.parametrize(
    ("setting", "level", "intervals", "ending"),
    [
        ('night_correction = "add"', 40, 96, {"uncertainty": "+1.4", "compared": "51.4"}),
        ("", 40, 2, {"uncertainty": "–", "night": "−10.0", "compared": "40.0"}),
        ("", 43.63, 96, {"uncertainty": "+1.40", "night": "−10.00", "compared": "45.03"}),
    ],
    ids=["the night counted twice", "too few intervals", "a hair over the limit"],
)
def test_the_last_bars_of_the_waterfall(open_pages, setting, level, intervals, ending):
    pages = open_pages(LATER, ELM + setting)
    pages.load(night(level, intervals=intervals))

    assert dict(list(waterfall(first_night(pages), "laeq").items())[7:-1]) == ending


def test_an_exclusion_and_the_revision_that_it_caused_are_shown_as_text(open_pages):
    pages = open_pages(LATER)
    pages.load(minutes([40] * 60 + [80] * 5 + [40] * 415))
    exclusion = Annotation(
        id="dog",
        kind=AnnotationKind.EXCLUSION,
        site="elm",
        meter=None,
        start_ms=ms("2026-03-03T00:00:00+03:00"),
        end_ms=ms("2026-03-03T00:05:00+03:00"),
        entered=Signature("<i>Ann</i>", "a <script> dog", pages.now_ms),
    )
    pages.runner.apply(partial(Engine.annotate, annotation=exclusion, now_ms=pages.now_ms))

    shown = first_night(pages)
    annotations = text_of(part(shown, "annotations"))
    assert (
        "Exclusion 3 Mar, 00:00 – 3 Mar, 00:05 <i>Ann</i>, 7 Mar 2026, 12:00: a <script> dog" in annotations
    )
    assert re.search("2. An annotation Compliant .* 1. The period closed Exceeded", text_of(shown))
    assert calendar_verdicts(pages.get("/site", site="elm"))["2026-03-02", "night"] == "compliant"


def test_a_stored_night_keeps_its_limit_when_the_site_file_changes(open_pages):
    open_pages(LATER).load(night(40))
    pages = open_pages(LATER, ELM.replace("dwelling-grounds", "living-room"))

    shown = first_night(pages)
    assert waterfall(shown, "laeq")["limit"] == "45"
    assert re.findall(r'<text class="limit".*?>(.*?)<', shown) == ["45"]
    assert "The site file has changed since" in shown


def test_a_night_stored_under_another_clock_gets_no_verdict_in_the_calendar(open_pages):
    open_pages(LATER).load(night(40))
    pages = open_pages(LATER, ELM.replace("Europe/Moscow", "Europe/Berlin"))

    shown = pages.get("/site", site="elm")
    assert ("2026-03-02", "night") not in calendar_verdicts(shown)
    assert "Night, 2\xa0Mar 2026: Stored under other hours" in shown


def test_a_running_night_is_not_called_compliant(open_pages):
    pages = open_pages("2026-03-03T06:30:00+03:00")
    pages.load(night(40, intervals=90))

    assert calendar_verdicts(pages.get("/site", site="elm")) == {}
    assert "Compliant so far" in text_of(first_night(pages))
