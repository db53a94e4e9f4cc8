"""Days and nights as rows. Each row carries the figures that its verdict follows from."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

from connectors.reports.cells import heads
from connectors.reports.document import Block, Bullets, Cell, Number, Table
from connectors.reports.protocol import labels
from connectors.reports.protocol.columns import (
    Column,
    close_call,
    counted_corrections,
    maximum_column,
    rating_column,
)
from connectors.reports.protocol.rules import UNCERTAINTY_CAPTION
from connectors.reports.rounding import decimals_for
from processors.language import Language, Text, date_text
from processors.rating.comparison import laeq_rating
from processors.rating.maxima import Unproven
from processors.rating.reasons import PERIOD_NAMES, duration_text
from processors.rating.results import SEVERITY, PeriodResult, Verdict

_MIN_EMPTY_RUN = 6

# Why a period is not compliant, by the number that its row shows.
_GROUNDS = (
    Text("LAeq is over its limit"),
    Text("LAmax is over its limit"),
    Text("an octave is over its limit"),
    Text("an excess of LAeq or of an octave is not proven"),
    Text("too little of the period was measured"),
    Text("under 3 measurements"),
    Text("the meter was stuck"),
    Text("the meter was overloaded"),
    Text("no limit is set"),
    Text("an excess of LAmax is not proven"),
    Text("LAmax was not measured, and may be over its limit"),
    Text("the meter was deaf"),
    Text("the meter was out of calibration"),
    Text("no time is trusted, so the levels prove nothing"),
    Text("readings came twice, and the louder ones would make the verdict worse"),
)
_LAEQ_OVER, _OCTAVE_OVER = 1, 3
_GROUND_OF_CODE = {
    "over": 1,
    "over_bare": 1,
    "maximum_exceeded": 2,
    "over_unproven": 4,
    "over_by_sampling": 4,
    "no_data": 5,
    "nothing_rated": 5,
    "low_coverage": 5,
    "few_intervals": 6,
    "stuck": 7,
    "overload": 8,
    "no_limits": 9,
    "maximum_undetermined": 10,
    **{f"maximum_{cause}": 11 if cause == Unproven.UNMEASURED else 10 for cause in Unproven},
    "deaf": 12,
    "miscalibrated": 13,
    "nothing_trusted": 14,
    "conflict": 15,
}
_LEGEND = Text(
    "Cover: the share of the period that was measured with a trusted meter. Total: the level, its "
    "corrections ΣK and its uncertainty U; it is compared with the limit. ΣK holds K5 only where the "
    "settings count it (item 10)."
)
_MAXIMA_LEGEND = Text("Over: the number of intervals whose maximum, with ΣK+U, is over the limit.")
_BOUND_LEGEND = Text("At most: the highest total that is possible where no maximum was measured.")
_TYPE_A = {"sampling": Text("(6) × √(1 − c)"), "literal": Text("(6) as written")}


def _period_table(
    caption: str,
    titles: Text,
    periods: Sequence[PeriodResult],
    cells: Callable[[PeriodResult], Sequence[Sequence[Cell]]],
    language: Language,
    note: str = "",
) -> Table:
    """`cells` gives a period's rows, each without the columns that name the period."""
    names_meter = len({meter for period in periods for meter in period.meters}) > 1
    header = heads(Text("Date|Period"), language) + ([labels.METER(language)] if names_meter else [])
    rows: list[list[Cell]] = []
    for period in periods:
        date, kind = date_text(period.date, language), PERIOD_NAMES[period.period](language)
        meter = [" + ".join(period.meters) or "–"] if names_meter else []
        rows += [[date, kind, *meter, *row] for row in cells(period)]
    return Table(caption, header + heads(titles, language), rows, note=note)


def verdict_tables(periods: Sequence[PeriodResult], language: Language) -> Iterator[Block]:
    """A row for every period, then what a row alone does not explain."""
    runs = _empty_runs(periods)
    unlisted = {(period.meter, period.start_ms) for run in runs for period in run}
    periods = [period for period in periods if (period.meter, period.start_ms) not in unlisted]
    if runs:
        yield Bullets([_empty_run_text(run, language) for run in runs])
    if not periods:
        return
    yield _verdicts_table(periods, language)
    further = (_details_table(periods, language), _doubts_table(periods, language))
    yield from (table for table in further if table.rows)
    close_calls = [
        f"{labels.period_text(period.date, period.period, language)}, {period.meter}. {remark}"
        for period in periods
        for column in _columns(period, language)
        if (remark := close_call(column, language))
    ]
    if close_calls:
        yield Bullets(close_calls)


def uncertainty_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        trusted = (labels.coverage_percent(period).value or 0) / 100
        share = round(trusted, 3) if period.trusted_seconds else period.coverage
        parts = (Number(part, 2) for part in (period.u_a, period.u_b, period.uncertainty))
        by_formula, rule = Number(period.u_a_formula, 2), _TYPE_A[period.type_a](language)
        return [[Number(period.intervals, 0), Number(share, 3), by_formula, rule, *parts]]

    titles = Text("n|c|uA by formula (6)|Rule|uA used|uB|U")
    note = Text("n: the number of measurements. c: the share of the period that they cover.")
    return _period_table(UNCERTAINTY_CAPTION(language), titles, periods, cells, language, note(language))


def all_terms_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    """Every rated quantity with all its terms, for a spreadsheet."""
    names = "level k1 k2 k3 k4 k5 rating u_a_formula u_a uncertainty upper compared at_least bound limit"

    def cells(period: PeriodResult) -> list[list[Cell]]:
        return [
            [
                column.name,
                *(Number(column.figures.get(name), 2) for name in names.split()),
                labels.outcome_text(column.verdict, language),
                Number(period.revision, 0),
                period.settings,
            ]
            for column in _columns(period, language)
            if column.figures
        ]

    titles = Text(
        "Quantity|Measured|K1|K2|K3|K4|K5|Rating level|uA by formula (6)|uA used|U|Upper bound|Compared|"
        "Proven|At most|Limit|Outcome|Revision|Settings"
    )
    note = f"{labels.PROVEN(language)} {_BOUND_LEGEND(language)}"
    return _period_table(Text("All terms, dB")(language), titles, periods, cells, language, note)


def _verdicts_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        laeq, maximum, *_ = _columns(period, language)
        peak, decimals = maximum.figures, decimals_for(maximum.comparisons)
        added = (counted_corrections(maximum) or 0) + (peak["uncertainty"] or 0) if peak else None
        peak_terms = (peak.get("level"), added, peak.get("compared"), peak.get("bound"))
        verdict = labels.verdict_text(period.verdict, language)
        if grounds := _grounds(period):
            verdict += f" ({', '.join(map(str, grounds))})"
        row = [
            labels.coverage_percent(period),
            *_terms(laeq),
            Number(period.limit, None),
            *(Number(term, decimals) for term in peak_terms),
            Number(period.lamax_limit, None),
            Number(peak.get("intervals_over"), 0),
            Number(peak.get("la1")),
            Number(period.percentile_step_seconds, None),
        ]
        return [[*row, verdict]]

    titles = Text("Cover, %|LAeq|ΣK|U|Total|Limit|LAmax|ΣK+U|Total|At most|Limit|Over|LA1|Step, s|Verdict")
    table = _period_table(Text("Every day and night, dBA")(language), titles, periods, cells, language)
    notes, unneeded = [_LEGEND(language), _MAXIMA_LEGEND(language)], []
    bound_column, step_column = len(table.header) - 6, len(table.header) - 2
    if any(maximum_column(period.maximum).figures.get("bound") for period in periods):
        notes.append(_BOUND_LEGEND(language))
    else:
        unneeded.append(bound_column)
    if len(steps_s := {period.percentile_step_seconds for period in periods if period.maximum}) > 1:
        notes.append(Text("Where a step is given, LA1 is of averages over that time.")(language))
    else:
        unneeded.append(step_column)
        if step_s := next(iter(steps_s), None):
            notes.append(labels.step_note("LA1", step_s, language))
    if any(period.lamax_source == "la1" for period in periods):
        notes.append(Text("Where the settings ask for it, LA1 stands for LAmax (7.4).")(language))
    if used := sorted({ground for period in periods for ground in _grounds(period)}):
        listed = "; ".join(f"{ground} – {_GROUNDS[ground - 1](language)}" for ground in used)
        notes.append(Text("Grounds: {list}.")(language, list=listed))
    kept = [index for index in range(len(table.header)) if index not in unneeded]
    rows = [[row[index] for index in kept] for row in table.rows]
    return Table(table.caption, [table.header[index] for index in kept], rows, note=" ".join(notes))


def _details_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        laeq, _, *octaves = _columns(period, language)
        checked = sorted((octave for octave in octaves if octave.verdict), key=_severity)
        return [
            [
                column.name,
                *_terms(column),
                Number(column.figures["at_least"], decimals_for(column.comparisons)),
                Number(column.figures["limit"], None),
                labels.outcome_text(column.verdict, language),
            ]
            for column in ([laeq] if laeq.proves_less and period.trusted_seconds else []) + checked[-1:]
        ]

    caption = Text("Octaves, and excesses of LAeq that are not proven in full, dB")(language)
    note = Text("Of a period's octaves, the worst is shown. In a period with none here, none was checked.")
    titles = Text("Quantity|Measured|ΣK|U|Total|Proven|Limit|Outcome")
    notes = f"{note(language)} {labels.PROVEN(language)}"
    return _period_table(caption, titles, periods, cells, language, notes)


def _doubts_table(periods: Sequence[PeriodResult], language: Language) -> Table:
    def cells(period: PeriodResult) -> list[list[Cell]]:
        doubt = labels.doubt_text(period.doubtful_seconds, language)
        trusted = duration_text(period.trusted_seconds, language) if period.trusted_seconds else "–"
        return [[trusted, doubt]] if doubt else []

    caption = Text("Time when the meter was in doubt")(language)
    return _period_table(caption, Text("Trusted|In doubt"), periods, cells, language)


def _severity(column: Column) -> tuple[int, float]:
    margin_db = (column.figures["compared"] or 0) - (column.figures["limit"] or 0)
    return SEVERITY[column.verdict or Verdict.COMPLIANT], margin_db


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


def _columns(period: PeriodResult, language: Language) -> list[Column]:
    """LAeq, LAmax, and then the octaves."""
    laeq, night_correction = laeq_rating(period), period.night_correction
    return [
        rating_column(laeq, night_correction, language) if laeq else Column("LAeq", [], {}),
        maximum_column(period.maximum),
        *(rating_column(octave, night_correction, language) for octave in period.octaves),
    ]


def _terms(column: Column) -> list[Number]:
    """The level, ΣK, U and their total."""
    level, uncertainty, total = (column.figures.get(name) for name in ("level", "uncertainty", "compared"))
    terms = (level, counted_corrections(column), uncertainty, total)
    return [Number(term, decimals_for(column.comparisons)) for term in terms]


def _grounds(period: PeriodResult) -> list[int]:
    grounds = set()
    for finding in period.findings:
        if ground := _GROUND_OF_CODE.get(finding.code):
            grounds.add(_OCTAVE_OVER if ground == _LAEQ_OVER and finding.values["band"] else ground)
    return [] if period.verdict == Verdict.COMPLIANT else sorted(grounds)
