"""The tables of a report on permissible machine noise."""

from collections.abc import Iterable, Sequence

import numpy as np

from connectors.reports.document import Cell, Number, Table
from processors.arrays import Floats
from processors.language import Language, Text, number, number_list
from processors.machine_limits.result import Arrangement, LimitsResult
from processors.machine_limits.solution import Optimised
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, OCTAVES_HZ

MACHINE, WORKPLACE = Text("Machine"), Text("Workplace")
_POSITION = Text("x, y, z, m")
_LIMIT = Text("Permitted LWA, dBA")
_REDUCTION = Text("Reduction needed, dB")
_HZ = Text("{hz} Hz")


def labels(names: Sequence[str]) -> list[str]:
    """Names with the numbers by which the drawings show them."""
    return [name if name == str(place) else f"{place}. {name}" for place, name in enumerate(names, start=1)]


def listed(values: Iterable[float], separator: str, language: Language) -> str:
    return separator.join(number(round(value, 2), language, None) for value in values)


def column_titles(language: Language) -> list[str]:
    return [*(_HZ(language, hz=hz) for hz in OCTAVES_HZ), Text("dBA")(language)]


def spectra(caption: Text, first: Text, names: Sequence[str], levels_db: Floats, language: Language) -> Table:
    """A row for each name, from levels by octave (and perhaps A-weighted) and name."""
    rows: list[list[Cell]] = [[name, *_numbers(row)] for name, row in zip(names, levels_db.T, strict=True)]
    return Table(caption(language), [first(language), *column_titles(language)[: len(levels_db)]], rows)


def reductions(result: LimitsResult, language: Language) -> Table:
    limits = result.stated.limits
    columns = {
        _LIMIT: _numbers(limits.lw_db[A_WEIGHTED]),
        Text("Actual LWA, dBA"): _numbers(limits.actual_db[A_WEIGHTED]),
        Text("Excess, dBA"): _numbers(limits.excess_db[A_WEIGHTED]),
    }
    if np.isfinite(limits.excess_db[OCTAVES]).any():
        largest = Text("Largest octave excess, dB")
        columns[largest] = _numbers(np.fmax.reduce(limits.excess_db[OCTAVES]))
    columns[_REDUCTION] = _numbers(limits.reduction_db)
    over = frozenset(np.flatnonzero(limits.reduction_db > 0).tolist())
    caption = Text("Actual against permitted sound power")
    return _by_machine(caption, result, columns, language, over)


def workplace_levels(result: LimitsResult, language: Language) -> Table:
    caption = Text("Sound pressure levels at the workplaces, with every machine at its limit, dB")
    names = [Text("Permitted")(language), *labels(result.workplace_names)]
    levels_db = np.column_stack([result.permitted_db, result.stated.at_limits_db])
    table = spectra(caption, WORKPLACE, names, levels_db, language)
    return Table(table.caption, table.header, table.rows, frozenset({0}))


def workplaces(result: LimitsResult, arrangement: Arrangement, language: Language) -> Table:
    header = (WORKPLACE, _POSITION, Text("With actual sound power, dBA"))
    rows: list[list[Cell]] = [
        [name, number_list(point_m, language), Number(level_dba)]
        for name, point_m, level_dba in zip(
            labels(result.workplace_names), arrangement.points_m, arrangement.at_actual_dba, strict=True
        )
    ]
    shown = 3 if np.isfinite(arrangement.at_actual_dba).any() else 2
    caption = Text("Workplaces")(language)
    return Table(caption, [title(language) for title in header[:shown]], [row[:shown] for row in rows])


def machines(result: LimitsResult, language: Language) -> Table:
    stated = result.shop.machines
    columns: dict[Text, list[Cell]] = {
        Text("Size, m"): [listed(machine.size_m, " × ", language) for machine in stated],
        _POSITION: [number_list(machine.position_m or (), language) or "–" for machine in stated],
        Text("Angle, °"): [Number(machine.angle_deg, None) for machine in stated],
        Text("Surface S (5.3.2), m²"): _numbers(result.operator_surfaces_m2),
    }
    if result.measured:
        columns[Text("Actual level from")] = [machine.actual_from or "" for machine in stated]
    return _by_machine(Text("Machines"), result, columns, language)


def optimisations(result: LimitsResult, optimised: Optimised, language: Language) -> Table:
    columns = {
        Text("Uniform: LWA, dBA"): optimised.uniform.lw_db[A_WEIGHTED],
        Text("Uniform: reduction, dB"): optimised.uniform.reduction_db,
        Text("Sequential: LWA, dBA"): optimised.sequential.lw_db[A_WEIGHTED],
        Text("Sequential: reduction, dB"): optimised.sequential.reduction_db,
        Text("LWA with the whole reserve, dBA"): optimised.highest_db[A_WEIGHTED],
    }
    caption = Text("Optimised limits")
    return _by_machine(caption, result, {title: _numbers(row) for title, row in columns.items()}, language)


def gains(result: LimitsResult, moved: Arrangement, language: Language) -> Table:
    limits = moved.limits
    columns = {
        _LIMIT: _numbers(limits.lw_db[A_WEIGHTED]),
        Text("Gain, dB"): _numbers((limits.lw_db - result.stated.limits.lw_db)[A_WEIGHTED]),
    }
    if np.isfinite(limits.reduction_db).any():
        columns[_REDUCTION] = _numbers(limits.reduction_db)
    return _by_machine(Text("Limits after the move"), result, columns, language)


def _numbers(values: Floats) -> list[Cell]:
    return [Number(value) for value in values.tolist()]


def _by_machine(
    caption: Text,
    result: LimitsResult,
    columns: dict[Text, list[Cell]],
    language: Language,
    strong_rows: frozenset[int] = frozenset(),
) -> Table:
    rows = list(zip(labels(result.names), *columns.values(), strict=True))
    return Table(caption(language), [title(language) for title in (MACHINE, *columns)], rows, strong_rows)
