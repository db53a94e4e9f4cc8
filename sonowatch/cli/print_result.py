"""A result for people at a terminal."""

from collections import Counter
from collections.abc import Sequence

from msgspec.structs import asdict
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text as Styled

from connectors.reports.cells import heads, printable
from connectors.reports.protocol.labels import METER, TONES, what_if_text
from connectors.reports.protocol.overview import counts_table, hours_table, overview_tables
from connectors.reports.protocol.survey import point_title, points_table, survey_conclusion
from connectors.reports.rounding import percent
from processors.language import Language, Text, decimals_beside, number
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES, duration_text
from processors.rating.results import SEVERITY, WORST_FIRST, Interval, Overall, PeriodResult, Verdict
from processors.survey.results import Survey
from sonowatch.cli.print_document import STYLES, new_grid, print_table
from streams.review.digest import worst_first_key
from streams.review.results import Result

_MAX_PERIODS_EXPLAINED = 6
_MAX_ROWS_LAID_OUT = 100  # Rich takes over a second for the rows of a year.
_CHARACTERS = {"steady": Text("steady"), "impulsive": Text("impulsive"), "tonal": Text("tonal")}


def print_result(
    console: Console, result: Result, language: Language, intervals: bool, overview: bool
) -> None:
    counts = Text("Readings: {accepted} accepted, {rejected} rejected, {duplicate} duplicate")
    console.print(counts(language, **asdict(result.readings)))
    name_meters = len({(period.site, period.meter) for period in result.periods}) > 1
    for overall in result.meters:
        _print_overall(console, overall, language, name_meters)
    if intervals:
        console.print(_interval_table(result.intervals, language, name_meters))
    if not result.periods:
        return
    console.print(_period_table(result.periods, language, name_meters))
    legend = Text(
        "Levels in dB. Rating: LAeq with corrections. U: uncertainty. Compared: what is held against the "
        "limit."
    )
    console.print(legend(language), style="dim")
    _print_reasons(console, result.periods, language, name_meters)
    if overview:
        _print_overview(console, result, language)
    elif result.events:
        console.print("\n" + _events_text(result, language))
    tally = Counter(site.verdict for site in result.verdicts)
    listed = ", ".join(f"{VERDICT_NAMES[v](language)} {tally[v]}" for v in WORST_FIRST if tally[v])
    console.print("\n" + Text("Verdicts: {counts}")(language, counts=listed), style="bold")


def print_survey(console: Console, survey: Survey, language: Language) -> None:
    print_table(points_table(survey, language), language)
    for point in survey.points:
        _print_verdict(console, point_title(point, language), point.verdict, language)
        _print_list(console, point.reasons)
    console.print("\n" + survey_conclusion(survey, language).text, style="bold")


def _events_text(result: Result, language: Language) -> str:
    loudest = max(result.events, key=lambda event: event.lamax)
    start, length = _time_text(loudest.start), duration_text(loudest.seconds, language)
    lamax, lae = number(loudest.lamax, language), number(loudest.lae, language)
    text = Text("Single events: {count}. The loudest, at {start}: LAmax {lamax} dB, LAE {lae} dB, {length}.")
    return text(language, count=len(result.events), start=start, lamax=lamax, lae=lae, length=length)


def _print_overview(console: Console, result: Result, language: Language) -> None:
    for digest in result.sites:
        tables = [counts_table(digest, language)]
        if any(meter.coverage for meter in digest.meters) or digest.earlier:
            tables += [*overview_tables(digest, language), hours_table(digest, language)]
        for table in tables:
            print_table(table, language, f"{digest.site}: " if len(result.sites) > 1 else "")
    if result.what_if:
        console.print("\n" + what_if_text(result.what_if, language), style="yellow")


def _time_text(time: str) -> str:
    return time[:19].replace("T", " ")


def _print_overall(console: Console, overall: Overall, language: Language, name_meters: bool) -> None:
    if overall.start is None or overall.end is None:
        return
    start, end = _time_text(overall.start), _time_text(overall.end)
    rated = duration_text(overall.seconds, language)
    span = Text("{start} to {end}, {rated} rated")(language, start=start, end=end, rated=rated)
    console.print(f"\n{overall.site}/{overall.meter}: {span}" if name_meters else span)
    names = ("LAeq", "LAmax", "L10", "L50", "L90", "Lday", "Levening", "Lnight", "Lden")
    table = new_grid(names)
    table.add_row(*(number(getattr(overall, name.lower()), language) for name in names))
    console.print(table)


def _period_table(periods: Sequence[PeriodResult], language: Language, name_meters: bool) -> Table | Styled:
    header = [METER(language)] if name_meters else []
    text_columns = list(range(len(header) + 2))  # The meter, the date and the period.
    header += heads(Text("Date|Period|Cover|LAeq|LAmax|Rating|U|Compared|Limit|Verdict"), language)
    rows = []
    for period in periods:
        levels = (period.laeq, period.lamax, period.rating, period.uncertainty)
        row = (
            *([f"{period.site}/{period.meter}"] if name_meters else []),
            period.date,
            PERIOD_NAMES[period.period](language),
            f"{int(percent(period.coverage))}%",
            *(number(level, language) for level in levels),
            number(period.compared, language, decimals_beside(period.compared, period.limit)),
            number(period.limit, language, None),
        )
        rows.append((row, _styled_verdict(period.verdict, language)))
    if len(rows) > _MAX_ROWS_LAID_OUT:
        return _padded([(header[:-1], Styled(header[-1])), *rows], text_columns)
    table = new_grid(header, [*text_columns, len(header) - 1])
    for row, verdict in rows:
        table.add_row(*row, verdict)
    return table


def _padded(rows: Sequence[tuple[Sequence[str], Styled]], text_columns: Sequence[int]) -> Styled:
    """A table laid out with spaces alone, which is much faster. Each row is its cells and its verdict."""
    widths = [max(map(len, column)) for column in zip(*(cells for cells, _ in rows), strict=True)]
    line = " "
    for index, width in enumerate(widths):
        line += f"{{:<{width}}}  " if index in text_columns else f"{{:>{width}}}  "
    return Styled("\n").join(Styled.assemble(line.format(*cells), verdict) for cells, verdict in rows)


def _interval_table(intervals: Sequence[Interval], language: Language, name_meters: bool) -> Table:
    meter = [METER(language)] if name_meters else []
    header = meter + heads(Text("Start|Seconds|LAeq|LAmax|K1|K2|K3|K4|K5|Rating|Noise"), language)
    table = new_grid(header, text_columns=[*range(len(meter) + 1), len(header) - 1])
    for interval in intervals:
        corrections = (interval.k1, interval.k2, interval.k3, interval.k4, interval.k5)
        table.add_row(
            *([f"{interval.site}/{interval.meter}"] if name_meters else []),
            _time_text(interval.start)[:16],
            number(interval.seconds, language, 0),
            number(interval.laeq, language),
            number(interval.lamax, language),
            *(number(round(correction, 1), language, None) for correction in corrections),
            number(interval.rating, language),
            ", ".join(name(language) for key, name in _CHARACTERS.items() if getattr(interval, key)),
        )
    return table


def _print_reasons(
    console: Console, periods: Sequence[PeriodResult], language: Language, name_meters: bool
) -> None:
    shown = list(periods)
    if len(shown) > _MAX_PERIODS_EXPLAINED:
        shown.sort(key=lambda p: (SEVERITY[p.verdict], worst_first_key(p)), reverse=True)
        del shown[_MAX_PERIODS_EXPLAINED:]
    common = [r for r in shown[0].reasons if len(shown) > 1 and all(r in period.reasons for period in shown)]
    for period in shown:
        meter = f"{period.site}/{period.meter}, " if name_meters else ""
        title = f"{meter}{period.date} {PERIOD_NAMES[period.period](language)}"
        _print_verdict(console, title, period.verdict, language)
        _print_list(console, [reason for reason in period.reasons if reason not in common])
    if common:
        console.print("\n" + Text("In every period above")(language), style="bold")
        _print_list(console, common)
    if len(shown) < len(periods):
        more = Text("Reasons are shown for {shown} of {all} periods, the worst first; --json has them all.")
        console.print("\n" + more(language, shown=len(shown), all=len(periods)), style="dim")


def _styled_verdict(verdict: Verdict, language: Language) -> Styled:
    return Styled(VERDICT_NAMES[verdict](language), STYLES[TONES[verdict]])


def _print_verdict(console: Console, title: str, verdict: Verdict, language: Language) -> None:
    console.print(Styled(f"\n{printable(title)}: ", "bold") + _styled_verdict(verdict, language))


def _print_list(console: Console, items: Sequence[str]) -> None:
    grid = Table.grid(padding=(0, 1))
    for item in items:
        grid.add_row("-", item)
    console.print(Padding(grid, (0, 0, 0, 1), expand=False))
