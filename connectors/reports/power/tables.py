"""The tables of a sound power report (10.5 c to j)."""

import math
from collections.abc import Iterable, Iterator

from connectors.reports.document import Cell, Number, Table
from connectors.reports.power import labels
from processors.arrays import Floats
from processors.language import ContextText, Language, Text, number
from processors.power.result import PowerResult

AT_MOST = "≤"
_MAX_BANDS_PER_TABLE = 10


def symbol(result: PowerResult) -> str:
    return "LJ" if result.is_energy else "LW"


def results_table(result: PowerResult, language: Language) -> Table:
    bands, name = result.bands, symbol(result)

    def column(by_band: Iterable[float | None], overall: float | None, decimals: int = 1) -> list[Cell]:
        shown = list(by_band)[: len(bands.hz)]
        return [Number(None if value is None else float(value), decimals) for value in (*shown, overall)]

    def levels(levels_db: Floats | None) -> list[Cell]:
        if levels_db is None:
            return column([None] * bands.columns, None)
        return column(levels_db, float(bands.a_weighted(levels_db)))

    def stated(correction_db: float) -> list[Cell]:
        values = [*(result.stated_bands(correction_db) or ()), result.stated_overall(correction_db)]
        bounds = [*result.upper_bounds[: len(bands.hz)], result.overall_is_upper_bound]
        return [Number(db, 1, AT_MOST if bound else "") for db, bound in zip(values, bounds, strict=True)]

    before_k2_db = result.mean_source_db - result.k1_db
    applied_k2a_db = float(bands.a_weighted(before_k2_db) - bands.a_weighted(result.surface_level_db))
    background = ContextText("Background", context="row of a sound power table")
    columns = {
        labels.BAND(language): [*(number(hz, language, None) for hz in bands.hz), "A"],
        Text("Source on")(language): levels(result.mean_source_db),
        background(language): levels(result.mean_background_db),
        "K1": column(result.k1_db, result.k1a_db, 2),
        "K2": column(result.environment.k2_db, applied_k2a_db, 2),
        "LE" if result.is_energy else "Lp": levels(result.surface_level_db),
        name: stated(0),
        **({name + Text(" ref.")(language): stated(result.air.total_db)} if result.air else {}),
        "U": column(result.accuracy.expanded_by_band_db, result.uncertainty),
    }
    caption = Text("Sound power levels, dB re 1 pW")
    if result.is_energy:
        caption = Text("Sound energy levels, dB re 1 pJ")
    rows, note = list(zip(*columns.values(), strict=True)), _results_note(result, language)
    return Table(caption(language), list(columns), rows, frozenset({len(rows) - 1}), note)


def _results_note(result: PowerResult, language: Language) -> str:
    legend = Text(
        "Source and background are means over the surface; K1 corrects for the background and K2 for "
        "the environment; U is the expanded uncertainty."
    )
    notes = [legend]
    if result.air:
        notes.append(Text("“ref.” is for 101.325 kPa and 23 °C."))
    if result.upper_bounds.any():
        notes.append(Text("≤ marks an upper bound."))
    return " ".join(note(language) for note in notes)


def measured_tables(result: PowerResult, language: Language) -> Iterator[Table]:
    measured = result.measured
    caption = Text("Sound pressure levels with the source on, dB")
    if result.is_energy:
        caption = Text("Exposure levels of one event, dB")
    names = [str(position.number) for position in result.plan.positions]
    yield from _level_tables(result, caption(language), names, measured.source_db, language)
    if measured.background_db is not None:
        rows_db = measured.background_db
        if (rows_db == rows_db[0]).all():
            names, rows_db = [Text("all")(language)], rows_db[:1]
        yield from _level_tables(result, Text("Background levels, dB")(language), names, rows_db, language)


def _level_tables(
    result: PowerResult, caption: str, names: list[str], rows_db: Floats, language: Language
) -> Iterator[Table]:
    """Levels by position, in as many tables as it takes to fit the page."""
    bands = result.bands
    header = [*(number(hz, language, None) for hz in bands.hz), "A"]
    rows = [[*row[: len(bands.hz)].tolist(), float(bands.a_weighted(row))] for row in rows_db]
    table_count = math.ceil(len(header) / (_MAX_BANDS_PER_TABLE + 1))
    width = math.ceil(len(header) / table_count)
    for first in range(0, len(header), width):
        shown = slice(first, first + width)
        yield Table(
            caption + (Text(" (continued)")(language) if first else ""),
            [labels.NUMBER(language), *header[shown]],
            [[label, *map(Number, row[shown])] for label, row in zip(names, rows, strict=True)],
        )


def budget_table(result: PowerResult, language: Language) -> Table:
    caption = Text("Uncertainty budget of the A-weighted level")
    titles = (Text("Input"), Text("Uncertainty"), Text("Sensitivity"), Text("Contribution, dB"))
    rows: list[list[Cell]] = [
        [
            labels.TERMS[term.name](language) + (" *" if term.typical else ""),
            *(Number(value, 2) for value in (term.uncertainty, term.sensitivity, term.contribution_db)),
        ]
        for term in result.accuracy.budget
    ]
    rows.append(["σR0", "", "", Number(result.accuracy.sigma_r0_db, 2)])
    header, note = [title(language) for title in titles], Text("* The typical value of annex H.")
    return Table(caption(language), header, rows, frozenset({len(rows) - 1}), note(language))
