"""The tables of a report on permissible machine noise."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from connectors.reports.cells import join_numbers
from connectors.reports.document import Cell, Number, Table
from processors.arrays import Floats
from processors.language import Language, Text, number, number_list
from processors.machine_limits.result import Arrangement, LimitsResult
from processors.machine_limits.solution import Optimised
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, OCTAVES_HZ

_Columns = Mapping[Text, Sequence[Cell]]  # By title.

_POSITION = Text("x, y, z, m")
_LIMIT = Text("Permitted LWA, dBA")
_REDUCTION = Text("Reduction needed, dB")


def _numbered(names: Sequence[str]) -> list[str]:
    """Names with the numbers by which the drawings show them."""
    return [name if name == str(place) else f"{place}. {name}" for place, name in enumerate(names, start=1)]


def size_text(size_m: Iterable[float], language: Language) -> str:
    return join_numbers((round(length_m, 2) for length_m in size_m), " × ", language)


def column_titles(language: Language) -> list[str]:
    return [*(Text("{hz} Hz")(language, hz=hz) for hz in OCTAVES_HZ), Text("dBA")(language)]


def machine_spectra(caption: Text, result: LimitsResult, levels_db: Floats, language: Language) -> Table:
    """`levels_db` is by octave (perhaps with the A-weighted level last), and then by machine."""
    header = [Text("Machine")(language), *column_titles(language)[: len(levels_db)]]
    return Table(caption(language), header, _spectrum_rows(_numbered(result.names), levels_db))


def reductions(result: LimitsResult, language: Language) -> Table:
    limits = result.stated.limits
    columns = {
        _LIMIT: _numbers(limits.lw_db[A_WEIGHTED]),
        Text("Actual LWA, dBA"): _numbers(limits.actual_db[A_WEIGHTED]),
        Text("Excess, dBA"): _numbers(limits.excess_db[A_WEIGHTED]),
    }
    if np.isfinite(limits.excess_db[OCTAVES]).any():
        columns[Text("Largest octave excess, dB")] = _numbers(np.fmax.reduce(limits.excess_db[OCTAVES]))
    columns[_REDUCTION] = _numbers(limits.reduction_db)
    over = frozenset(np.flatnonzero(limits.reduction_db > 0).tolist())
    table = _by_machine(Text("Actual against permitted sound power"), result, columns, language)
    return replace(table, strong_rows=over)


def workplace_levels(result: LimitsResult, language: Language) -> Table:
    caption = Text("Sound pressure levels at the workplaces, with every machine at its limit, dB")
    names = [Text("Permitted")(language), *_numbered(result.workplace_names)]
    levels_db = np.column_stack([result.permitted_db, result.stated.at_limits_db])
    header = [Text("Workplace")(language), *column_titles(language)]
    return Table(caption(language), header, _spectrum_rows(names, levels_db), frozenset({0}))


def workplaces(result: LimitsResult, arrangement: Arrangement, language: Language) -> Table:
    columns: dict[Text, Sequence[Cell]] = {
        Text("Workplace"): _numbered(result.workplace_names),
        _POSITION: [number_list(point_m, language) for point_m in arrangement.points_m],
    }
    if np.isfinite(arrangement.at_actual_dba).any():
        columns[Text("With actual sound power, dBA")] = _numbers(arrangement.at_actual_dba)
    return _table(Text("Workplaces"), columns, language)


def room_by_octave(result: LimitsResult, language: Language) -> Table:
    absorption = result.acoustics.absorption
    rows: list[list[Cell]] = [[Text("Mean absorption")(language), *_numbers(absorption, 3)]]
    for lining in result.shop.room.linings:
        name = Text("Lining, {area} m²")(language, area=number(lining.area_m2, language, None))
        rows.append([name, *_numbers(np.ones_like(absorption) * lining.absorption, 2)])
    rows.append([Text("Permitted at workplaces, dB")(language), *_numbers(result.permitted_db[OCTAVES])])
    if measured_db := result.shop.corrections.measured_db:
        rows.append([Text("Measured at workplaces, dB")(language), *map(Number, measured_db)])
    header = [Text("Quantity")(language), *column_titles(language)[OCTAVES]]
    return Table(Text("The room, by octave")(language), header, rows)


def machines(result: LimitsResult, language: Language) -> Table:
    stated = result.shop.machines
    columns: dict[Text, list[Cell]] = {
        Text("Size, m"): [size_text(machine.size_m, language) for machine in stated],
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


def _numbers(values: Floats, decimals: int = 1) -> list[Cell]:
    return [Number(value, decimals) for value in values.tolist()]


def _spectrum_rows(names: Sequence[str], levels_db: Floats) -> list[list[Cell]]:
    return [[name, *_numbers(row)] for name, row in zip(names, levels_db.T, strict=True)]


def _by_machine(caption: Text, result: LimitsResult, columns: _Columns, language: Language) -> Table:
    return _table(caption, {Text("Machine"): _numbered(result.names), **columns}, language)


def _table(caption: Text, columns: _Columns, language: Language) -> Table:
    rows = list(zip(*columns.values(), strict=True))
    return Table(caption(language), [title(language) for title in columns], rows)
