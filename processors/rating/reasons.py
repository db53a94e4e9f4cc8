"""The reasons for a verdict, in words that a resident can follow. Codes are stored: never drop one."""

from typing import Any

import msgspec

from processors.language import Language, Text, decimals_beside, number, number_list
from processors.rating.calendar import PeriodKind
from processors.rating.results import Finding, PeriodResult, Verdict

VERDICT_NAMES = {
    Verdict.COMPLIANT: Text("compliant"),
    Verdict.EXCEEDED: Text("exceeded"),
    Verdict.UNDETERMINED: Text("undetermined"),
}
PERIOD_NAMES = {PeriodKind.DAY: Text("day"), PeriodKind.NIGHT: Text("night")}

_AVERAGE = Text("The average level (LAeq)")
_OCTAVE = Text("The steady noise in the {hz} Hz octave")
_DURATIONS = ((3600, Text("{n} h")), (60, Text("{n} min")), (1, Text("{n} s")))

_REASONS = {
    "no_data": Text("Nothing was measured in this period."),
    "nothing_rated": Text("All that was measured in this period had to be left out."),
    "over": Text(
        "{band} comes to {value} dB with corrections and margin of error, over the limit of {limit} dB."
    ),
    "over_bare": Text("{band} comes to {value} dB with corrections, over the limit of {limit} dB."),
    "over_in_silence": Text(
        "Even with the unmeasured or doubtful time counted as silence it is {value} dB, so this stands."
    ),
    "over_by_uncertainty": Text(
        "Only the measurement uncertainty carries it over the limit: without it the level is {value} dB."
    ),
    "silence_by_uncertainty": Text(
        "That figure is over the limit only with the measurement uncertainty: without it, it is {value} dB."
    ),
    "over_unproven": Text(
        "{band} comes to {value} dB, over the limit of {limit} dB. That is not proven: it would be within "
        "the limit if the unmeasured time, and the time when the background was as loud, were counted as "
        "silence."
    ),
    "within": Text(
        "{band} comes to {value} dB with corrections and margin of error, within the limit of {limit} dB."
    ),
    "octaves_within": Text("The steady noise is within the limit in every octave that was measured."),
    "maximum_exceeded": Text(
        "The loudest moment (LAmax, in the interval from {time}) comes to {value} dB with corrections and "
        "margin of error, over the limit of {limit} dB."
    ),
    "maximum_by_uncertainty": Text(
        "Only the measurement uncertainty carries the maximum over the limit: without it, it is {value} dB."
    ),
    "maximum_undetermined": Text(
        "The loudest moment (LAmax) comes to {value} dB, over the limit of {limit} dB, but its reading runs "
        "from one period into the next, so it may belong to the other one."
    ),
    "maximum_compliant": Text(
        "The loudest moment (LAmax) comes to {value} dB with corrections and margin of error, within the "
        "limit of {limit} dB."
    ),
    "no_limits": Text("No limit is set that these measurements could be compared with."),
    "low_coverage": Text(
        "Usable measurements cover {percent} % of the period; showing compliance takes a coverage of "
        "{needed} %."
    ),
    "few_intervals": Text(
        "The standard asks for at least 3 measurement intervals (7.15), and this period has {count}, so its "
        "uncertainty is unknown."
    ),
    "stuck": Text(
        "The meter showed exactly the same level for {duration}. It may be stuck, and should be checked."
    ),
    "overload": Text(
        "The meter was overloaded for {duration}, so the result is a lower bound: the true level may be "
        "higher."
    ),
    "total_noise": Text(
        "In {count} of {of} intervals the level was less than 3 dB above the background, so it cannot be "
        "corrected and stands for the total noise, not for the source (7.10)."
    ),
    "impulsive": Text("The noise was impulsive in {count} of {of} intervals, which adds 5 dB to them (K4)."),
    "tonal": Text("The noise was tonal{tones} in {count} of {of} intervals, which adds 5 dB to them (K4)."),
    "night_once": Text(
        "The night limit is already stricter, so the rating's 10 dB for the night (K5) is left out of the "
        "comparison."
    ),
    "night_add": Text(
        "The site's settings count the 10 dB for the night (K5) in the comparison with the night limit."
    ),
    "background_unknown": Text(
        "The background noise is not known, so nothing was taken off for it (K1 is 0, 8.3)."
    ),
    "background_measured": Text(
        "The background (K1) is the level that the meter measured with the source off."
    ),
    "background_entered": Text("The background (K1) is a measurement that a person entered."),
    "background_declared": Text("The background (K1) is the level declared for the site."),
    "background_estimated": Text(
        "The background (K1) is an estimate from the quietest part of each interval, not a measurement."
    ),
    "untested_impulses": Text("Readings without impulse levels could not be tested for impulsive noise."),
    "untested_tones": Text("Readings without third-octave bands could not be tested for tones."),
    "untested_impulses_tones": Text(
        "Readings without impulse levels and third-octave bands could not be tested for impulses and tones."
    ),
    "octaves_unchecked": Text(
        "The octave limits were not checked: that takes band levels of noise known to be steady."
    ),
    "maximum_from_lafmax": Text(
        "The maximum is LAFmax, for want of LASmax; it can read higher than the standard's slow maximum."
    ),
    "maximum_from_laeq": Text("The maximum is the highest short LAeq, as the meter gave no maximum level."),
    "maximum_from_long_laeq": Text(
        "The maximum is the highest LAeq of readings over 1 s long; the true maximum may be much higher."
    ),
    "maximum_from_la1": Text("The maximum is LA1, the level exceeded for 1 % of the time (7.4)."),
    "laeq_from_bands": Text("Where the meter gave no LAeq, it was derived from the band levels."),
    "left_out_calibration": Text("Left out: {duration} of calibration."),
    "left_out_exclusion": Text("Left out: {duration} under an exclusion entered by a person (7.5)."),
    "left_out_marked_in_log": Text("Left out: {duration} that the meter's log marks as excluded."),
    "left_out_calibration_drift": Text(
        "Left out: {duration} between two calibration checks that differ by over 1 dB (5.5)."
    ),
    "left_out_rain": Text("Left out: {duration} of rain (6.10)."),
    "left_out_wind": Text("Left out: {duration} of wind over 5 m/s (6.10)."),
    "left_out_source_off": Text("Left out: {duration} of background measured with the source off."),
    "running": Text("The period has not closed yet, so this result may change."),
}


def duration_text(seconds: float, language: Language) -> str:
    if seconds < 1:
        return _DURATIONS[-1][1](language, n=number(seconds, language, None))
    rest, parts = round(seconds), []
    for size, unit in _DURATIONS:
        count, rest = divmod(rest, size)
        if count:
            parts.append(unit(language, n=count))
    return " ".join(parts)


def worded(finding: Finding, language: Language, wording: Text | None = None) -> str:
    values, wording = finding.values, wording or _REASONS[finding.code]
    if not values:
        return wording(language)
    decimals = decimals_beside(values.get("value", 0), values.get("limit", 0))
    fields = {name: _field(name, value, decimals, language) for name, value in values.items()}
    return wording(language, **fields)


def in_language(period: PeriodResult, language: Language) -> PeriodResult:
    return msgspec.structs.replace(period, reasons=[worded(finding, language) for finding in period.findings])


def _field(name: str, value: Any, decimals: int, language: Language) -> str:
    match name:
        case "band" if value is None:
            return _AVERAGE(language)
        case "band":
            return _OCTAVE(language, hz=number(value, language, None))
        case "value":
            return number(value, language, decimals)
        case "duration":
            return duration_text(value, language)
        case "time":
            return str(value[11:16])
        case "tones":
            return Text(" ({hz} Hz)")(language, hz=number_list(value, language)) if value else ""
    return number(value, language, None)
