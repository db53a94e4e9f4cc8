"""The conclusion on a range of dates, and the remarks that hold for it as a whole."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from connectors.reports.document import Bullets, Paragraph
from connectors.reports.protocol.labels import TONES
from processors.language import Language, Text
from processors.rating.reasons import worded
from processors.rating.results import Finding, PeriodResult, Verdict, worst

_REMARK_CODES = (
    *("total_noise", "impulsive", "tonal", "night_", "background_", "untested_", "octaves_unchecked"),
    *("maximum_from_", "laeq_from_bands", "left_out_"),
)
_CONCLUSIONS = {
    Verdict.EXCEEDED: Text("The permissible noise levels were exceeded."),
    Verdict.UNDETERMINED: Text(
        "No exceedance is proven, but the measurements are not enough to show compliance."
    ),
    Verdict.COMPLIANT: Text("The permissible noise levels were kept."),
}
_TALLY = Text(
    "Days and nights assessed: {all}. Exceeded: {exceeded}; compliant: {compliant}; undetermined: "
    "{undetermined}."
)


def conclusion(verdicts: Sequence[Verdict], language: Language, detail: str | None = None) -> Paragraph:
    """With no `detail`, the verdicts are counted."""
    verdict = worst(list(verdicts)) if verdicts else Verdict.UNDETERMINED
    if detail is None:
        detail = _TALLY(language, all=len(verdicts), **{v.value: verdicts.count(v) for v in Verdict})
    return Paragraph(f"{_CONCLUSIONS[verdict](language)} {detail}".strip(), TONES[verdict])


def is_remark(finding: Finding) -> bool:
    """Whether it says how the figures came about, and not why the verdict is what it is."""
    return finding.code.startswith(_REMARK_CODES)


def reason_list(reasons: Sequence[tuple[Finding, str]]) -> Bullets:
    """A sentence that qualifies the one before it shares its bullet."""
    lines: list[str] = []
    for finding, reason in reasons:
        if finding.code.endswith(("_by_uncertainty", "_in_silence")):
            lines[-1] += f" {reason}"
        else:
            lines.append(reason)
    return Bullets(lines)


def pooled_remarks(periods: Sequence[PeriodResult], language: Language) -> Iterator[str]:
    by_code: dict[str, list[Mapping[str, Any]]] = {}
    for period in periods:
        for finding in filter(is_remark, period.findings):
            by_code.setdefault(finding.code, []).append(finding.values)
    measured = sum(bool(period.intervals) for period in periods)
    for code, found in by_code.items():
        values = {name: sum(each[name] for each in found) for name in found[0].keys() & {"count", "duration"}}
        if "of" in found[0]:
            values["of"] = sum(period.intervals for period in periods)
        if "tones" in found[0]:
            values["tones"] = sorted({hz for each in found for hz in each["tones"]})
        remark = worded(Finding(code, values), language)
        if not values and len(found) < measured and not code.startswith("night_"):
            share = Text(" Periods concerned: {count} of {all}.")
            remark += share(language, count=len(found), all=measured)
        yield remark
    if running := sum(not period.closed for period in periods):
        yield Text("Periods that had not ended when this protocol was made, and may still change: {count}.")(
            language, count=running
        )
