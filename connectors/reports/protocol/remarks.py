"""The conclusion on a range of dates, and the remarks that hold for it as a whole."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from connectors.reports.document import Block, Bullets, Heading, Paragraph
from connectors.reports.protocol.labels import TONES
from processors.language import Language, Text
from processors.rating.reasons import is_remark, worded
from processors.rating.results import Finding, PeriodResult, Verdict, worst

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


def reason_list(reasons: Sequence[tuple[Finding, str]]) -> Bullets:
    """A sentence that qualifies the one before it shares its bullet."""
    lines: list[str] = []
    for finding, reason in reasons:
        if finding.code.endswith(("_by_uncertainty", "_in_silence")):
            lines[-1] += f" {reason}"
        else:
            lines.append(reason)
    return Bullets(lines)


def remark_blocks(remarks: Sequence[str], language: Language) -> list[Block]:
    return [Heading(Text("Remarks")(language), 2), Bullets(remarks)] if remarks else []


def merged_remarks(periods: Sequence[PeriodResult], language: Language) -> Iterator[str]:
    """Each kind of remark once, with its counts added up over all periods."""
    by_kind: dict[tuple[str, float | None], list[Mapping[str, Any]]] = {}
    for period in periods:
        for finding in filter(is_remark, period.findings):
            step_s = finding.values["duration"] if finding.code == "la1_of_averages" else None
            if finding.code != "maximum_spread":  # LA1 does not add up; each period's table has its own.
                by_kind.setdefault((finding.code, step_s), []).append(finding.values)
    measured = sum(bool(period.intervals) for period in periods)
    for (code, step_s), cases in by_kind.items():
        values = {name: sum(case[name] for case in cases) for name in cases[0].keys() & {"count", "duration"}}
        if step_s:
            values["duration"] = step_s
        if "of" in cases[0]:
            values["of"] = sum(period.intervals for period in periods)
        if "tones" in cases[0]:
            values["tones"] = sorted({hz for case in cases for hz in case["tones"]})
        remark = worded(Finding(code, values), language)
        if (step_s or not values) and len(cases) < measured and not code.startswith("night_"):
            remark += Text(" Periods concerned: {count} of {all}.")(language, count=len(cases), all=measured)
        yield remark
    if running := sum(not period.closed for period in periods):
        text = Text("Periods that had not ended when this protocol was made, and may still change: {count}.")
        yield text(language, count=running)
