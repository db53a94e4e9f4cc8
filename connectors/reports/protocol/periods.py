"""Days and nights as rows. Each row carries the figures that its verdict follows from."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from connectors.reports.document import Block, Bullets, Cell, Number, Table
from connectors.reports.protocol.forms import (
    Column,
    close_call,
    counted_corrections,
    maximum_column,
    rating_column,
)
from connectors.reports.protocol.labels import (
    DOUBTFUL,
    METER,
    coverage_percent,
    decimals_for,
    heads,
    outcome_text,
    period_text,
    verdict_text,
)
from connectors.reports.protocol.rules import UNCERTAINTY_CAPTION
from processors.language import Language, Text, date_text
from processors.rating.reasons import PERIOD_NAMES
from processors.rating.results import Finding, PeriodResult, Verdict
from streams.review.digest import laeq_rating

_MIN_EMPTY_RUN = 6

# Why a period is not compliant, by the number that its row shows.
_GROUNDS = (
    Text("LAeq is over its limit"),
    Text("LAmax is over its limit"),
    Text("an octave is over its limit"),
    Text("an excess is not proven"),
    Text("too little of the period was measured"),
    Text("under 3 measurements"),
    Text("the meter was stuck"),
    Text("the meter was overloaded"),
    Text("no limit is set"),
)
_GROUND_OF_CODE = {
    "over": 1,
    "over_bare": 1,
    "maximum_exceeded": 2,
    "over_unproven": 4,
    "maximum_undetermined": 4,
    "no_data": 5,
    "nothing_rated": 5,
    "low_coverage": 5,
    "few_intervals": 6,
    "stuck": 7,
    "overload": 8,
    "no_limits": 9,
}
_LEGEND = Text(
    "Cover: the share of the period that was rated. Total: the level, its corrections ΣK and its "
    "uncertainty U; it is compared with the limit. ΣK holds K5 only where the settings count it (item 10)."
)


def period_table(
    caption: str,
    titles: Text,
    periods: Sequence[PeriodResult],
    cells: Callable[[PeriodResult], Sequence[Sequence[Cell]]],
    language: Language,
    note: str = "",
) -> Table:
    """`cells` gives a period's rows, each without the columns that name the period."""
    several = len({period.meter for period in periods}) > 1
    header = [*heads(Text("Date|Period"), language), *[METER(language)] * several]
    rows = [
        [date_text(p.date, language), PERIOD_NAMES[p.period](language), *[p.meter or "–"] * several, *row]
        for p in periods
        for row in cells(p)
    ]
    return Table(caption, header + heads(titles, language), rows, note=note)


def verdict_tables(periods: Sequence[PeriodResult], language: Language) -> Iterator[Block]:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        laeq, maximum = _columns(period, language)[:2]
        peak, places = maximum.figures, decimals_for(maximum.comparisons)
        added = (counted_corrections(maximum) or 0) + (peak["uncertainty"] or 0) if peak else None
        grounds = ", ".join(map(str, _grounds(period)))
        return [
            [
                coverage_percent(period),
                *_terms(laeq),
                Number(period.limit, None),
                *(Number(value, places) for value in (peak.get("level"), added, peak.get("compared"))),
                Number(period.lamax_limit, None),
                verdict_text(period.verdict, language) + f" ({grounds})" * bool(grounds),
            ]
        ]

    runs = _empty_runs(periods)
    unlisted = {(period.meter, period.start_ms) for run in runs for period in run}
    periods = [period for period in periods if (period.meter, period.start_ms) not in unlisted]
    if runs:
        yield Bullets([_empty_run_text(run, language) for run in runs])
    if not periods:
        return
    used = sorted({ground for period in periods for ground in _grounds(period)})
    listed = "; ".join(f"{ground} – {_GROUNDS[ground - 1](language)}" for ground in used)
    yield period_table(
        Text("Every day and night, dBA")(language),
        Text("Cover, %|LAeq|ΣK|U|Total|Limit|LAmax|ΣK+U|Total|Limit|Verdict"),
        periods,
        cells,
        language,
        _LEGEND(language) + Text(" Grounds: {list}.")(language, list=listed) * bool(used),
    )
    further = _further_table(periods, language)
    if further.rows:
        yield further
    close_calls = [
        f"{period_text(period.date, period.period, language)}, {period.meter}. {remark}"
        for period in periods
        for column in _columns(period, language)
        if (remark := close_call(column, language))
    ]
    if close_calls:
        yield Bullets(close_calls)


def uncertainty_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        parts = (period.u_a, period.u_b, period.uncertainty)
        return [[Number(period.intervals, 0), *(Number(part, 2) for part in parts)]]

    caption = UNCERTAINTY_CAPTION(language)
    return period_table(caption, Text("n|uA|uB|U"), periods, cells, language)


def full_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    """Every rated quantity with all its terms, for a spreadsheet."""
    names = ("level", "k1", "k2", "k3", "k4", "k5", "rating", "uncertainty", "upper", "compared", "at_least")

    def cells(period: PeriodResult) -> list[list[Cell]]:
        return [
            [
                column.name,
                *(Number(column.figures.get(name), 2) for name in (*names, "limit")),
                outcome_text(column.verdict, language),
                Number(period.revision, 0),
                period.settings,
            ]
            for column in _columns(period, language)
            if column.figures
        ]

    titles = Text(
        "Quantity|Measured|K1|K2|K3|K4|K5|Corrected|U|Rating level|Compared|With silence|Limit|Outcome|"
        "Revision|Settings"
    )
    return period_table(Text("All terms, dB")(language), titles, periods, cells, language)


def _further_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        laeq, _, *octaves = _columns(period, language)
        over = [octave for octave in octaves if octave.figures["excess"]]
        over.sort(key=lambda octave: (octave.verdict == Verdict.EXCEEDED, octave.figures["excess"]))
        return [
            [
                column.name,
                *_terms(column),
                Number(column.figures["at_least"], decimals_for(column.comparisons)),
                Number(column.figures["limit"], None),
                outcome_text(column.verdict, language),
            ]
            for column in [laeq] * laeq.is_doubtful + over[-1:]
        ]

    caption = Text("Excesses in octaves, and those that rest on doubtful time, dB")
    note = Text(
        "Of a period's octaves, the worst is shown; in a period with none here, no octave was over its "
        "limit. With silence: the total when doubtful time counts as silence. An excess stands only if that "
        "is over the limit too."
    )
    titles = Text("Quantity|Measured|ΣK|U|Total|With silence|Limit|Outcome")
    return period_table(
        caption(language), titles, periods, cells, language, f"{note(language)} {DOUBTFUL(language)}"
    )


def _empty_runs(periods: Sequence[PeriodResult]) -> list[list[PeriodResult]]:
    """Each meter's long runs of periods without data, which would only fill pages with dashes."""
    by_meter = sorted(periods, key=lambda period: period.meter or "")
    groups = groupby(by_meter, lambda period: (period.meter, bool(period.seconds or period.left_out_seconds)))
    runs = [list(run) for (_, has_data), run in groups if not has_data]
    return [run for run in runs if len(run) >= _MIN_EMPTY_RUN]


def _empty_run_text(run: Sequence[PeriodResult], language: Language) -> str:
    first, last = (period_text(period.date, period.period, language) for period in (run[0], run[-1]))
    return Text(
        "No measurements{meter}: {first} – {last}. These {count} periods are undetermined, and are not "
        "listed."
    )(language, meter=f" ({run[0].meter})" * bool(run[0].meter), first=first, last=last, count=len(run))


def _columns(period: PeriodResult, language: Language) -> list[Column]:
    """LAeq, LAmax, and then the octaves."""
    laeq = laeq_rating(period)
    return [
        rating_column(laeq, period.night_correction, language) if laeq else Column("LAeq", [], {}),
        maximum_column(period.maximum),
        *(rating_column(octave, period.night_correction, language) for octave in period.octaves),
    ]


def _terms(column: Column) -> list[Number]:
    figures = column.figures
    terms = (
        figures.get("level"),
        counted_corrections(column),
        figures.get("uncertainty"),
        figures.get("compared"),
    )
    return [Number(term, decimals_for(column.comparisons)) for term in terms]


def _grounds(period: PeriodResult) -> list[int]:
    def ground(finding: Finding) -> int:
        found = _GROUND_OF_CODE[finding.code]
        return 3 if found == 1 and finding.values["band"] else found

    return sorted({ground(finding) for finding in period.findings if finding.code in _GROUND_OF_CODE})
