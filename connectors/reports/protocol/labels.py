"""The terms, dates and figures that all parts of a protocol share."""

from collections.abc import Mapping

from connectors.reports.document import Number, Tone
from connectors.reports.rounding import percent
from processors.language import Language, Text, date_text, number, time_text
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES
from processors.rating.results import PeriodResult, Verdict

METER = Text("Meter")
TONES = {Verdict.COMPLIANT: Tone.GOOD, Verdict.UNDETERMINED: Tone.WARNING, Verdict.EXCEEDED: Tone.BAD}
ROUNDING = Text(
    "Each figure is rounded by itself, so a sum may differ in its last digit. Levels are compared with "
    "limits to 0.01 dB, and have two decimals where they are close to one."
)
DOUBTFUL = Text(
    "Doubtful time is that of total noise (7.10) and, when too little of the period was measured, the rest "
    "of it. A dash beside an excess means that all the time is doubtful."
)
_OUTCOMES = {
    Verdict.COMPLIANT: Text("not over"),
    Verdict.UNDETERMINED: Text("not proven"),
    Verdict.EXCEEDED: Text("over"),
}
_WHAT_IF = Text("A trial calculation, not the verdict on record. Settings changed for it: {settings}.")


def span_text(start: str, end: str, language: Language) -> str:
    """Two dates, or two times."""
    if start == end:
        return time_text(start, language)
    seconds = any(time[17:19].strip("0") for time in (start, end))
    until = time_text(end, language, seconds)
    if start[:10] == end[:10]:  # The date is written once.
        until = until[11:]
    return f"{time_text(start, language, seconds)} – {until}"


def period_text(date: str, kind: PeriodKind, language: Language) -> str:
    return f"{date_text(date, language)}, {PERIOD_NAMES[kind](language)}"


def verdict_text(verdict: Verdict, language: Language) -> str:
    return VERDICT_NAMES[verdict](language)


def outcome_text(verdict: Verdict | None, language: Language) -> str:
    """Of one comparison. A level within its limit does not yet make a period compliant."""
    return _OUTCOMES[verdict](language) if verdict else "–"


def coverage_percent(period: PeriodResult) -> Number:
    """Too little is rounded down, as in the reasons, so that it never reads as enough."""
    low = next((finding.values for finding in period.findings if finding.code == "low_coverage"), None)
    return Number(low["percent"] if low else percent(period.coverage))


def what_if_text(what_if: Mapping[str, object], language: Language) -> str:
    return _WHAT_IF(language, settings="; ".join(f"{key} = {value}" for key, value in what_if.items()))


def quantity_text(band_hz: float | None, language: Language, maximum: bool = False) -> str:
    if band_hz is None:
        return "LAmax" if maximum else "LAeq"
    return Text("{hz} Hz")(language, hz=number(band_hz, language, None))
