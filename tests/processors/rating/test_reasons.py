"""Findings in words: each stored code has its sentence, and each value its form."""

import pytest

from processors.language import Language
from processors.rating.reasons import duration_text, in_language, is_remark, worded
from processors.rating.results import Finding
from tests.support.tallies import fives, judged

VALUES = {
    "band": None,
    "value": 51.26,
    "limit": 45.0,
    "time": "2026-03-02T23:05:00+03:00",
    "duration": 90,
    "count": 2,
    "of": 96,
    "percent": 12.5,
    "needed": 75.0,
    "offset": 5.0,
    "why": "a main road",
    "la1": 58.0,
    "tones": [31.5, 1000.0],
    "meter": "m0",
    "verdict": "exceeded",
}
# Every code that a store may hold, with what its sentence must say.
REASONS = {
    "no_data": "Nothing was measured",
    "nothing_rated": "had to be left out",
    "over": "(LAeq) comes to 51.3 dB with corrections and margin of error, over the limit of 45 dB",
    "over_bare": "51.3 dB with corrections, over the limit of 45 dB",
    "over_in_silence": "the unmeasured time and the time when the background was as loud counted as silence",
    "over_by_uncertainty": "without it the level is 51.3 dB",
    "silence_by_uncertainty": "without it, it is 51.3 dB",
    "over_unproven": "That is not proven: it would be within",
    "over_by_sampling": "the time that was not measured carries it over",
    "within": "within the limit of 45 dB",
    "octaves_within": "in every octave",
    "maximum_exceeded": "in the interval from 23:05) comes to 51.3 dB",
    "maximum_by_uncertainty": "carries the maximum over",
    "maximum_undetermined": "from one period into the next",
    "maximum_total_noise": "above the background",
    "maximum_noise_floor": "the meter's own noise",
    "maximum_short_reading": "less than a second",
    "maximum_doubtful_time": "when the meter was in doubt",
    "maximum_unmeasured": "may hide one of up to 51.3 dB",
    "maximum_bounded": "cannot hide one above 51.3 dB",
    "maximum_not_judged": "is not judged",
    "maximum_compliant": "within the limit of 45 dB",
    "limit_offset": "moved by +5 dB (a main road)",
    "no_limits": "No limit is set",
    "low_coverage": "cover 12.5 % of the period; showing compliance takes a coverage of 75 %",
    "few_intervals": "this period has 2,",
    "stuck": "did not move for 1 min 30 s",
    "deaf": "deaf: for 1 min 30 s",
    "miscalibrated": "out of calibration for 1 min 30 s",
    "conflict": "would make the verdict “exceeded”",
    "nothing_trusted": "prove nothing",
    "overload": "overloaded for 1 min 30 s",
    "running": "has not closed yet",
}
REMARKS = {
    "doubtful_time": "is not in the levels",
    "noise_floor": "In 2 of 96 intervals the level was within 3 dB of the meter's noise floor",
    "maximum_spread": "(LA1) is 58.0 dB",
    "la1_of_averages": "Averages of 1 min 30 s",
    "conflict_harmless": "would not change the verdict",
    "carried_on": "Until 23:05 this was measured by meter m0",
    "left_out_out_of_service": "before the meter was installed",
    "first_rules": "first release",
    "total_noise": "In 2 of 96 intervals the level was less than 3 dB above the background",
    "impulsive": "impulsive in 2 of 96",
    "tonal": "tonal (31.5, 1000 Hz) in 2 of 96",
    "night_once": "left out of the comparison",
    "night_add": "count the 10 dB",
    "background_unknown": "not known",
    "background_measured": "with the source off",
    "background_entered": "a person entered",
    "background_declared": "declared for the site",
    "background_estimated": "an estimate",
    "untested_impulses": "for impulsive noise",
    "untested_tones": "for tones",
    "untested_impulses_tones": "for impulses and tones",
    "octaves_unchecked": "were not checked",
    "maximum_from_lafmax": "is LAFmax",
    "maximum_from_laeq": "highest short LAeq",
    "maximum_from_long_laeq": "readings over 1 s long",
    "maximum_from_la1": "is LA1",
    "laeq_from_bands": "derived from the band levels",
    "left_out_calibration": "1 min 30 s of calibration",
    "left_out_exclusion": "under an exclusion",
    "left_out_marked_in_log": "the meter's log marks",
    "left_out_calibration_drift": "between two calibration checks",
    "left_out_rain": "of rain",
    "left_out_wind": "of wind",
    "left_out_source_off": "of background",
}


def test_every_stored_code_has_its_sentence():
    for code, words in (REASONS | REMARKS).items():
        assert words in worded(Finding(code, VALUES), Language.EN)
        assert is_remark(Finding(code)) == (code in REMARKS)
    assert is_remark(Finding("night_from_day"))


SILENT = ["unmeasured", "doubtful", "total_noise", "noise_floor", "unsteady"]


@pytest.mark.parametrize(
    ("code", "values", "english", "russian"),
    [
        ("over", {"value": 45.04}, "45.04 dB", "45,04 дБ"),
        ("over", {"limit": 44.5}, "limit of 44.5 dB", "44,5 дБ"),
        ("over", {}, "The average level (LAeq)", "уровень"),
        ("over", {"band": 31.5}, "in the 31.5 Hz octave comes", "31,5 Гц"),
        ("over", {"band": 63.0}, "in the 63 Hz octave comes", "63 Гц"),
        ("over", {"band": 63.0, "bands": [31.5, 63.0]}, "31.5, 63 Hz octaves. At 63 Hz it comes", "31,5; 63"),
        ("over", {"band": 31.5, "bands": [31.5, 63.0]}, "At 31.5 Hz it comes", "31,5 Гц"),
        (
            "over_unproven",
            {"silent": SILENT[1::2]},
            "in doubt and the time at the meter's noise floor",
            " и ",
        ),
        ("over_unproven", {"silent": SILENT[4:]}, "with the time when the noise was not steady", "врем"),
        ("limit_offset", {"offset": -2.5}, "by \N{MINUS SIGN}2.5 dB", "\N{MINUS SIGN}2,5 дБ"),
        ("limit_offset", {"offset": 0.5}, "by +0.5 dB", "+0,5 дБ"),
        ("maximum_spread", {"step": 60, "la1": 58.26}, "(LA1 of averages over 1 min) is 58.3 dB", "58,3 дБ"),
        ("maximum_spread", {"step": 60}, "1 min", "1 мин"),
        ("maximum_exceeded", {"source": "la1"}, "(LA1) comes to 51.3 dB with corrections", "LA1"),
        ("maximum_compliant", {"source": "la1"}, "(LA1) comes to 51.3 dB with corrections", "LA1"),
        ("maximum_total_noise", {"source": "la1"}, "above the background", "фон"),
        ("conflict", {}, "“exceeded”", "превышен"),
        ("tonal", {"tones": []}, "was tonal in 2", "2 из 96"),
        ("tonal", {}, "(31.5, 1000 Hz)", "(31,5; 1000 Гц)"),
        ("stuck", {}, "1 min 30 s", "1 мин 30 с"),
    ],
)
def test_each_value_has_its_form_in_each_language(code, values, english, russian):
    finding = Finding(code, VALUES | values)
    assert english in worded(finding, Language.EN)
    in_russian = worded(finding, Language.RU)
    assert russian in in_russian
    assert not {"the", "The", "and", "of"} & set(in_russian.split())


@pytest.mark.parametrize(
    ("seconds", "english", "russian"),
    [
        (0.25, "0.25 s", "0,25 с"),
        (1.4, "1 s", "1 с"),
        (59.6, "1 min", "1 мин"),
        (3600, "1 h", "1 ч"),
        (7384, "2 h 3 min 4 s", "2 ч 3 мин 4 с"),
    ],
)
def test_a_duration_is_given_in_hours_minutes_and_seconds(seconds, english, russian):
    assert (duration_text(seconds, Language.EN), duration_text(seconds, Language.RU)) == (english, russian)


def test_a_period_in_another_language_has_all_its_reasons_in_it():
    night = judged(fives([42] * 96))
    russian = in_language(night, Language.RU)
    assert len(russian.reasons) == len(night.reasons)
    assert not set(russian.reasons) & set(night.reasons)
