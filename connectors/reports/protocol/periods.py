"""Days and nights as rows. Each row carries the figures that its verdict follows from."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from connectors.reports.cells import heads
from connectors.reports.document import Block, Bullets, Cell, Number, Table
from connectors.reports.protocol import forms, labels
from connectors.reports.protocol.rules import UNCERTAINTY_CAPTION
from connectors.reports.rounding import decimals_for
from processors.language import Language, Text, date_text
from processors.rating.comparison import laeq_rating
from processors.rating.reasons import PERIOD_NAMES
from processors.rating.results import PeriodResult, Verdict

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
_LAEQ_OVER, _OCTAVE_OVER = 1, 3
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


def _period_table(
    caption: str,
    titles: Text,
    periods: Sequence[PeriodResult],
    cells: Callable[[PeriodResult], Sequence[Sequence[Cell]]],
    language: Language,
    note: str = "",
) -> Table:
    """`cells` gives a period's rows, each without the columns that name the period."""
    names_meter = len({period.meter for period in periods}) > 1
    header = heads(Text("Date|Period"), language) + ([labels.METER(language)] if names_meter else [])
    rows: list[list[Cell]] = []
    for period in periods:
        date, kind = date_text(period.date, language), PERIOD_NAMES[period.period](language)
        meter = [period.meter or "–"] if names_meter else []
        rows += [[date, kind, *meter, *row] for row in cells(period)]
    return Table(caption, header + heads(titles, language), rows, note=note)


def verdict_tables(periods: Sequence[PeriodResult], language: Language) -> Iterator[Block]:
    """A row for every period, then the excesses and close calls that a row alone does not explain."""
    runs = _empty_runs(periods)
    unlisted = {(period.meter, period.start_ms) for run in runs for period in run}
    periods = [period for period in periods if (period.meter, period.start_ms) not in unlisted]
    if runs:
        yield Bullets([_empty_run_text(run, language) for run in runs])
    if not periods:
        return
    yield _verdicts_table(periods, language)
    if (excesses := _excesses_table(periods, language)).rows:
        yield excesses
    close_calls = [
        f"{labels.period_text(period.date, period.period, language)}, {period.meter}. {remark}"
        for period in periods
        for column in _columns(period, language)
        if (remark := forms.close_call(column, language))
    ]
    if close_calls:
        yield Bullets(close_calls)


def uncertainty_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        parts = (period.u_a, period.u_b, period.uncertainty)
        return [[Number(period.intervals, 0), *(Number(part, 2) for part in parts)]]

    return _period_table(UNCERTAINTY_CAPTION(language), Text("n|uA|uB|U"), periods, cells, language)


def all_terms_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    """Every rated quantity with all its terms, for a spreadsheet."""
    names = ("level", "k1", "k2", "k3", "k4", "k5", "rating", "uncertainty", "upper", "compared", "at_least")

    def cells(period: PeriodResult) -> list[list[Cell]]:
        return [
            [
                column.name,
                *(Number(column.figures.get(name), 2) for name in (*names, "limit")),
                labels.outcome_text(column.verdict, language),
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
    return _period_table(Text("All terms, dB")(language), titles, periods, cells, language)


def _verdicts_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        laeq, maximum, *_ = _columns(period, language)
        peak, decimals = maximum.figures, decimals_for(maximum.comparisons)
        added = (forms.counted_corrections(maximum) or 0) + (peak["uncertainty"] or 0) if peak else None
        peak_terms = (Number(value, decimals) for value in (peak.get("level"), added, peak.get("compared")))
        limit, peak_limit = Number(period.limit, None), Number(period.lamax_limit, None)
        verdict = labels.verdict_text(period.verdict, language)
        if grounds := _grounds(period):
            verdict += f" ({', '.join(map(str, grounds))})"
        return [[labels.coverage_percent(period), *_terms(laeq), limit, *peak_terms, peak_limit, verdict]]

    note = _LEGEND(language)
    if used := sorted({ground for period in periods for ground in _grounds(period)}):
        listed = "; ".join(f"{ground} – {_GROUNDS[ground - 1](language)}" for ground in used)
        note += Text(" Grounds: {list}.")(language, list=listed)
    titles = Text("Cover, %|LAeq|ΣK|U|Total|Limit|LAmax|ΣK+U|Total|Limit|Verdict")
    return _period_table(Text("Every day and night, dBA")(language), titles, periods, cells, language, note)


def _excesses_table(periods: Sequence[PeriodResult], language: Language) -> Table:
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
                labels.outcome_text(column.verdict, language),
            ]
            for column in ([laeq] if laeq.is_doubtful else []) + over[-1:]
        ]

    caption = Text("Excesses in octaves, and those that rest on doubtful time, dB")(language)
    note = Text(
        "Of a period's octaves, the worst is shown; in a period with none here, no octave was over its "
        "limit. With silence: the total when doubtful time counts as silence. An excess stands only if that "
        "is over the limit too."
    )
    titles = Text("Quantity|Measured|ΣK|U|Total|With silence|Limit|Outcome")
    notes = f"{note(language)} {labels.DOUBTFUL(language)}"
    return _period_table(caption, titles, periods, cells, language, notes)


def _empty_runs(periods: Sequence[PeriodResult]) -> list[list[PeriodResult]]:
    """Each meter's long runs of periods without data, which would only fill pages with dashes."""
    by_meter = sorted(periods, key=lambda period: period.meter or "")
    groups = groupby(by_meter, lambda period: (period.meter, bool(period.seconds or period.left_out_seconds)))
    runs = [list(run) for (_, has_data), run in groups if not has_data]
    return [run for run in runs if len(run) >= _MIN_EMPTY_RUN]


def _empty_run_text(run: Sequence[PeriodResult], language: Language) -> str:
    first, last = (labels.period_text(period.date, period.period, language) for period in (run[0], run[-1]))
    meter = f" ({run[0].meter})" if run[0].meter else ""
    return Text(
        "No measurements{meter}: {first} – {last}. These {count} periods are undetermined, and are not "
        "listed."
    )(language, meter=meter, first=first, last=last, count=len(run))


def _columns(period: PeriodResult, language: Language) -> list[forms.Column]:
    """LAeq, LAmax, and then the octaves."""
    laeq, night_correction = laeq_rating(period), period.night_correction
    return [
        forms.rating_column(laeq, night_correction, language) if laeq else forms.Column("LAeq", [], {}),
        forms.maximum_column(period.maximum),
        *(forms.rating_column(octave, night_correction, language) for octave in period.octaves),
    ]


def _terms(column: forms.Column) -> list[Number]:
    """The level, ΣK, U and their total."""
    level, uncertainty, total = (column.figures.get(name) for name in ("level", "uncertainty", "compared"))
    terms = (level, forms.counted_corrections(column), uncertainty, total)
    return [Number(term, decimals_for(column.comparisons)) for term in terms]


def _grounds(period: PeriodResult) -> list[int]:
    grounds = set()
    for finding in period.findings:
        if ground := _GROUND_OF_CODE.get(finding.code):
            grounds.add(_OCTAVE_OVER if ground == _LAEQ_OVER and finding.values["band"] else ground)
    return sorted(grounds)
