"""A result for people at a terminal."""

from collections import Counter
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text as Styled

from connectors.reports import document
from connectors.reports.cells import cell_text, numeric_columns, printable
from connectors.reports.protocol.labels import what_if_text
from connectors.reports.protocol.overview import counts_table, hours_table, overview_tables
from connectors.reports.protocol.survey import point_title, points_table, survey_conclusion
from processors.language import Language, Text, decimals_beside, number
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES, duration_text
from processors.rating.results import SEVERITY, WORST_FIRST, Interval, Overall, PeriodResult, Verdict
from processors.survey.results import Survey
from sonowatch.cli.console import terminal
from streams.review.digest import severity
from streams.review.results import Result

_MAX_PERIODS_EXPLAINED = 6
_MAX_ROWS_LAID_OUT = 100  # Rich takes over a second for the rows of a year.
_STYLES = {Verdict.COMPLIANT: "green", Verdict.EXCEEDED: "bold red", Verdict.UNDETERMINED: "yellow"}

_COUNTS = Text("Readings: {accepted} accepted, {rejected} rejected, {duplicate} duplicate")
_SPAN = Text("{start} to {end}, {rated} rated")
_PERIOD_HEADS = Text("Date|Period|Cover|LAeq|LAmax|Rating|U|Compared|Limit|Verdict")
_INTERVAL_HEADS = Text("Start|Seconds|LAeq|LAmax|K1|K2|K3|K4|K5|Rating|Noise")
_METER = Text("Meter")
_LEGEND = Text(
    "Levels in dB. Rating: LAeq with corrections. U: uncertainty. Compared: what is held against the limit."
)
_CHARACTERS = {"steady": Text("steady"), "impulsive": Text("impulsive"), "tonal": Text("tonal")}
_ALL_PERIODS = Text("In every period above")
_MORE = Text("Reasons are shown for {shown} of {all} periods, the worst first; --json has them all.")
_EVENTS = Text("Single events: {count}. The loudest, at {start}: LAmax {lamax} dB, LAE {lae} dB, {length}.")
_SITE_VERDICTS = Text("Verdicts: {counts}")


def print_result(
    console: Console, result: Result, language: Language, intervals: bool, overview: bool
) -> None:
    counts = {name: getattr(result.readings, name) for name in result.readings.__struct_fields__}
    console.print(_COUNTS(language, **counts))
    several = len({(period.site, period.meter) for period in result.periods}) > 1
    for overall in result.meters:
        _print_overall(console, overall, language, several)
    if intervals:
        console.print(_interval_table(result.intervals, language, several))
    if not result.periods:
        return
    console.print(_period_table(result.periods, language, several))
    console.print(_LEGEND(language), style="dim")
    _print_reasons(console, result.periods, language, several)
    if overview:
        _print_overview(result, language)
    elif result.events:
        loudest = max(result.events, key=lambda event: event.lamax)
        levels = {"lamax": number(loudest.lamax, language), "lae": number(loudest.lae, language)}
        length = duration_text(loudest.seconds, language)
        console.print(
            "\n"
            + _EVENTS(
                language, count=len(result.events), start=_clock(loudest.start), length=length, **levels
            )
        )
    tally = Counter(site.verdict for site in result.verdicts)
    listed = ", ".join(f"{VERDICT_NAMES[v](language)} {tally[v]}" for v in WORST_FIRST if tally[v])
    console.print("\n" + _SITE_VERDICTS(language, counts=listed), style="bold")


def print_survey(console: Console, survey: Survey, language: Language) -> None:
    print_table(points_table(survey, language), language)
    for point in survey.points:
        title = Styled(f"\n{printable(point_title(point, language))}: ", "bold")
        console.print(title + Styled(VERDICT_NAMES[point.verdict](language), _STYLES[point.verdict]))
        _print_list(console, point.reasons)
    console.print("\n" + printable(survey_conclusion(survey, language).text), style="bold")


def print_table(table: document.Table, language: Language, prefix: str = "") -> None:
    """One of a report's tables."""
    console, numeric = terminal(), numeric_columns(table)
    grid = _table(table.header, left=[index for index, is_number in enumerate(numeric) if not is_number])
    grid.show_edge = False
    for index, row in enumerate(table.rows):
        texts = (printable(cell_text(cell, language)) for cell in row)
        grid.add_row(*texts, style="bold" if index in table.strong_rows else None)
    console.print(f"\n{prefix}{table.caption}", style="bold")
    console.print(grid)
    if table.note:
        console.print(table.note, style="dim")


def _print_overview(result: Result, language: Language) -> None:
    for digest in result.sites:
        tables = [counts_table(digest, language)]
        if any(meter.coverage for meter in digest.meters) or digest.earlier:
            tables += [*overview_tables(digest, language), hours_table(digest, language)]
        for table in tables:
            print_table(table, language, f"{digest.site}: " * (len(result.sites) > 1))
    if result.what_if:
        terminal().print("\n" + what_if_text(result.what_if, language), style="yellow")


def _clock(time: str) -> str:
    return time[:19].replace("T", " ")


def _print_overall(console: Console, overall: Overall, language: Language, several: bool) -> None:
    if overall.start is None or overall.end is None:
        return
    rated = duration_text(overall.seconds, language)
    span = _SPAN(language, start=_clock(overall.start), end=_clock(overall.end), rated=rated)
    console.print(f"\n{overall.site}/{overall.meter}: {span}" if several else span)
    names = ("LAeq", "LAmax", "L10", "L50", "L90", "Lday", "Levening", "Lnight", "Lden")
    table = _table(names, left=())
    table.add_row(*(number(getattr(overall, name.lower()), language) for name in names))
    console.print(table)


def _table(heads: Sequence[str], left: Sequence[int]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, padding=(0, 1, 0, 0))
    for index, head in enumerate(heads):
        is_left = index in left or index - len(heads) in left
        # A narrow terminal folds a cell, so that no digit is ever cut off.
        table.add_column(head, justify="left" if is_left else "right", overflow="fold")
    return table


def _period_table(periods: Sequence[PeriodResult], language: Language, several: bool) -> Table | Styled:
    heads = [_METER(language)] * several + _PERIOD_HEADS(language).split("|")
    left, rows = (*range(2 + several), len(heads) - 1), []
    for period in periods:
        levels = (period.laeq, period.lamax, period.rating, period.uncertainty)
        row = (
            *[f"{period.site}/{period.meter}"] * several,
            period.date,
            PERIOD_NAMES[period.period](language),
            f"{int(round(period.coverage * 100, 1))}%",
            *(number(level, language) for level in levels),
            number(period.compared, language, decimals_beside(period.compared, period.limit)),
            number(period.limit, language, None),
        )
        rows.append((row, Styled(VERDICT_NAMES[period.verdict](language), _STYLES[period.verdict])))
    if len(rows) > _MAX_ROWS_LAID_OUT:
        return _padded([(heads[:-1], Styled(heads[-1])), *rows], left)
    table = _table(heads, left)
    for row, verdict in rows:
        table.add_row(*row, verdict)
    return table


def _padded(rows: Sequence[tuple[Sequence[str], Styled]], left: Sequence[int]) -> Styled:
    widths = [max(map(len, column)) for column in zip(*(cells for cells, _ in rows), strict=True)]
    line = " " + "".join(
        f"{{:{'<' if index in left else '>'}{width}}}  " for index, width in enumerate(widths)
    )
    return Styled("\n").join(Styled.assemble(line.format(*cells), last) for cells, last in rows)


def _interval_table(intervals: Sequence[Interval], language: Language, several: bool) -> Table:
    heads = [_METER(language)] * several + _INTERVAL_HEADS(language).split("|")
    table = _table(heads, left=(*range(1 + several), -1))
    for found in intervals:
        corrections = (found.k1, found.k2, found.k3, found.k4, found.k5)
        table.add_row(
            *[f"{found.site}/{found.meter}"] * several,
            _clock(found.start)[:16],
            number(found.seconds, language, 0),
            number(found.laeq, language),
            number(found.lamax, language),
            *(number(round(correction, 1), language, None) for correction in corrections),
            number(found.rating, language),
            ", ".join(name(language) for key, name in _CHARACTERS.items() if getattr(found, key)),
        )
    return table


def _print_reasons(
    console: Console, periods: Sequence[PeriodResult], language: Language, several: bool
) -> None:
    shown = list(periods)
    if len(shown) > _MAX_PERIODS_EXPLAINED:
        shown.sort(key=lambda p: (SEVERITY[p.verdict], severity(p)), reverse=True)
        del shown[_MAX_PERIODS_EXPLAINED:]
    common = [r for r in shown[0].reasons if len(shown) > 1 and all(r in period.reasons for period in shown)]
    for period in shown:
        meter = f"{period.site}/{period.meter}, " * several
        title = Styled(f"\n{meter}{period.date} {PERIOD_NAMES[period.period](language)}: ", "bold")
        console.print(title + Styled(VERDICT_NAMES[period.verdict](language), _STYLES[period.verdict]))
        _print_list(console, [reason for reason in period.reasons if reason not in common])
    if common:
        console.print("\n" + _ALL_PERIODS(language), style="bold")
        _print_list(console, common)
    if len(shown) < len(periods):
        console.print("\n" + _MORE(language, shown=len(shown), all=len(periods)), style="dim")


def _print_list(console: Console, items: Sequence[str]) -> None:
    grid = Table.grid(padding=(0, 1))
    for item in items:
        grid.add_row("-", item)
    console.print(Padding(grid, (0, 0, 0, 1), expand=False))
