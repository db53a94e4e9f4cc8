import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors.rating.calendar import PeriodKind
from processors.survey.evaluate import rate_survey
from processors.survey.results import Measurement
from sonowatch.api.survey import survey
from tests.support.cli import run_json
from tests.support.readings import DAY, NIGHT, codes, message, rate, site
from tests.support.reference import ROOT

EXAMPLES = ROOT / "examples"


def test_annex_v():
    meter = ("--set", "class=1", "--set", "instrument_error_db=0.7")
    (point,) = run_json("survey", EXAMPLES / "survey-annex-v.csv", *meter, "--limits", "ru/dwelling-grounds")[
        "points"
    ]
    figures = [point["laeq"][name] for name in ("rating", "u_a", "uncertainty", "upper")]
    assert (figures, point["u_b"], point["verdict"]) == ([71.46, 0.78, 1.75, 73.2], 0.4, "exceeded")


def test_the_place_is_judged_at_its_worst_point_and_by_octave():
    result = survey(EXAMPLES / "survey-courtyard.csv", config=EXAMPLES / "survey-site.toml")
    assert [(v.period, v.verdict, v.point) for v in result.verdicts] == [
        ("day", "compliant", "3"),
        ("night", "exceeded", "1"),
    ]
    octaves = {octave.band_hz: octave for octave in result.points[1].octaves}
    assert [hz for hz, octave in octaves.items() if octave.verdict == "exceeded"] == [125, 250, 500, 1000]
    assert (octaves[31.5].k1, octaves[63].k1) == (-1, 0)  # 8 and 12 dB over the background.


@settings(max_examples=25)
@given(
    st.lists(st.integers(350, 700), min_size=3, max_size=8),
    st.sampled_from([None, 40, 50]),
    st.sampled_from(["road", "rail", "air"]),
    st.sampled_from(PeriodKind),
    st.booleans(),
)
def test_a_survey_rates_as_a_log_of_the_same_measurements(tenths, background, source, kind, tonal):
    levels, common = [level / 10 for level in tenths], {"source": source, "tonal": tonal}
    logged = message(DAY if kind == "day" else NIGHT, levels, 300, lasmax=[level + 9 for level in levels])
    (period,) = rate(
        logged, min_coverage=0, type_a="literal", background={kind.value: background}, **common
    ).periods
    measured = [
        Measurement(point="1", period=kind, laeq=db, lamax=db + 9, background=background) for db in levels
    ]
    (point,) = rate_survey(measured, site(**common).method).points
    for name in ("k1", "k3", "k4", "k5", "rating", "uncertainty", "compared", "at_least"):
        assert getattr(point.laeq, name) == getattr(period, name), name
    assert (point.maximum.compared, point.verdict) == (period.maximum.compared, period.verdict)


@pytest.mark.parametrize(
    ("rows", "verdict", "code"),
    [
        ("LAeq,LAmax\n" + "50,60\n" * 3, "compliant", "within"),
        ("LAeq,LAmax\n" + "80,90\n" * 2, "undetermined", "few_intervals"),
        ("LAeq\n" + "50\n" * 3, "undetermined", "maximum_missing"),
        ("LAeq,character\n" + "50,steady\n" * 3, "compliant", "octaves_unchecked"),
        ("LAeq,LAmax,63\n" + "50,52,90\n" * 3, "undetermined", "character_missing"),
        ("LAeq,LAmax,LAmin,63\n" + "50,52,48,90\n" * 3, "exceeded", "over"),
        ("LAeq,LAmax,background\n" + "60,62,58\n" * 3, "undetermined", "total_noise"),
        ("LAeq,LAmax,LAImax\n" + "50,60,67\n" * 3, "exceeded", "impulsive"),
        ("LAeq,LAmax,80 Hz,100 Hz,125 Hz\n" + "50,60,40,50,40\n" * 3, "exceeded", "tonal"),
        (
            "LAeq,LAmax,kind\n94,,calibration\n95.1,,calibration\n" + "80,90\n" * 3,
            "undetermined",
            "calibration_drift",
        ),
    ],
)
def test_the_verdict_and_its_reason(survey_of, rows, verdict, code):
    (point,) = survey_of(rows, period="day").points
    assert (point.verdict, code in codes(point)) == (verdict, True)


def test_a_source_that_never_changes_is_rated_for_the_night_by_the_day(survey_of):
    day, night = survey_of("LAeq,LAmax\n" + "50,55\n" * 3, period="day", day_and_night=True).points
    assert (day.verdict, night.verdict, night.laeq.upper, night.laeq.compared) == (
        "compliant",
        "exceeded",
        61.4,
        51.4,
    )


def test_thirds_are_summed_into_octaves(survey_of):
    (point,) = survey_of("LAeq,character,100,125,160\n" + "50,steady,60,60,60\n" * 3, period="day").points
    assert [(octave.band_hz, octave.level) for octave in point.octaves] == [
        (125, round(60 + 10 * math.log10(3), 2))
    ]
