"""The terms, dates and figures that all parts of a protocol share."""

from collections.abc import Mapping

from connectors.reports.document import Number, Tone
from connectors.reports.rounding import percent
from processors.language import ContextText, Language, Text, date_text, number, time_text
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES, duration_text
from processors.rating.results import PeriodResult, Verdict
from processors.rating.trust import Doubt

METER = Text("Meter")
TONES = {Verdict.COMPLIANT: Tone.GOOD, Verdict.UNDETERMINED: Tone.WARNING, Verdict.EXCEEDED: Tone.BAD}
ROUNDING = Text(
    "Each figure is rounded by itself, so a sum may differ in its last digit. Levels are compared with "
    "limits to 0.01 dB, and have two decimals where they are close to one."
)
PROVEN = Text(
    "Proven: what is left of a level under the rules for an excess (item 10). An excess stands only if that "
    "is over the limit too; a dash beside an excess means that nothing is proven."
)
IN_CONFLICT = Text(
    "These figures are of the readings that came first. Others for the same time were louder, so the "
    "figures cannot show compliance."
)
DOUBT_NAMES = {
    Doubt.STUCK: ContextText("stuck", context="protocol"),
    Doubt.DEAF: ContextText("deaf", context="protocol"),
    Doubt.MISCALIBRATED: ContextText("out of calibration", context="protocol"),
}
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
    """Of trusted time. Too little is rounded down, as in the reasons, so that it never reads as enough."""
    low = next((finding.values for finding in period.findings if finding.code == "low_coverage"), None)
    return Number(low["percent"] if low else percent(period.trusted_coverage))


def doubt_text(doubtful_seconds: Mapping[str, float], language: Language) -> str:
    return "; ".join(
        f"{DOUBT_NAMES[Doubt(cause)](language)} {duration_text(seconds, language)}"
        for cause, seconds in doubtful_seconds.items()
    )


def percentile_text(names: str, step_seconds: float | None, language: Language) -> str:
    if step_seconds is None:
        return names
    text = Text("{names} of averages over {duration}")
    return text(language, names=names, duration=duration_text(step_seconds, language))


def step_note(names: str, step_seconds: float, language: Language) -> str:
    text = Text("{names}: of averages over {duration}, not of the level itself.")
    return text(language, names=names, duration=duration_text(step_seconds, language))


def what_if_text(what_if: Mapping[str, object], language: Language) -> str:
    return _WHAT_IF(language, settings="; ".join(f"{key} = {value}" for key, value in what_if.items()))


def quantity_text(band_hz: float | None, language: Language, maximum: bool = False) -> str:
    if band_hz is None:
        return "LAmax" if maximum else "LAeq"
    return Text("{hz} Hz")(language, hz=number(band_hz, language, None))
