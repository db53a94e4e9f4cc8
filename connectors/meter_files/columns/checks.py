"""Checks of the first rows' levels against what their header says."""

import re
from dataclasses import replace

import numpy as np

from connectors.meter_files.columns.roles import Columns, sample_numbers
from connectors.meter_files.findings import NotALogError, quoted
from connectors.meter_files.text.layout import Layout
from processors.acoustics.levels import level_sum
from processors.acoustics.readings import laeq_from_bands
from processors.errors import InputError
from processors.language import Text

_MIN_ROWS_FOR_RUNNING_LEQ = 60
_ROUNDING_DB = 0.11


def check_levels(name: str, layout: Layout, columns: Columns) -> None:
    """Adds to the columns' notes, and corrects the weighting of their bands."""
    bands = columns.bands
    if "laeq" in columns.levels:
        _check_units_in_cells(name, layout, columns.levels["laeq"])
        _note_running_value(layout, columns)
        if columns.laeq_is_named and bands.span(125, 4000) and not any(bands.weightings):
            _find_hidden_weighting(layout, columns)
    elif not bands.span(63, 8000):
        low, high = min(bands.hz), max(bands.hz)
        if not bands.span(500, 2000):
            span = f"{low:g} to {high:g} Hz"
            raise InputError(f"{name}: it has no LAeq, and its bands ({span}) are too few to derive it from")
        note = Text("its bands span only {low:g} to {high:g} Hz, so an LAeq derived from them may be too low")
        columns.notes.append(note.bind(low=low, high=high))
    if "laeq" not in columns.levels and not any(bands.weightings):
        note = Text("its bands name no weighting, and are taken as unweighted (--band-weighting)")
        columns.notes.append(note.bind())
    if bands.are_instantaneous:
        note = Text("its bands are samples of a time-weighted level, and are taken as Leq")
        columns.notes.append(note.bind())
    if bands.has_odd_name:
        note = Text("the bands from {column!r} on are taken as Leq (--column bands=none)")
        columns.notes.append(note.bind(column=layout.label(bands.columns[0])))
    if bands.is_ambiguous:
        note = Text(
            "several spectra could be its Leq; the one from column {number} on is taken "
            "(--column bands=none leaves it out)"
        )
        columns.notes.append(note.bind(number=bands.columns[0] + 1))


def _check_units_in_cells(name: str, layout: Layout, column: int) -> None:
    cells = layout.values(column)
    if cells and all(re.search(r"(?i)db ?\(?[cz]", cell) for cell in cells):
        text = Text("{file}: it has no LAeq column; {cell} is not A-weighted")
        raise NotALogError(text.bind(file=name, cell=quoted(cells[0])))


def _find_hidden_weighting(layout: Layout, columns: Columns) -> None:
    bands = columns.bands
    levels = np.column_stack([sample_numbers(layout, column) for column in bands.columns])
    laeq = sample_numbers(layout, columns.levels["laeq"])
    with np.errstate(over="ignore", invalid="ignore"):
        as_they_are, weighted = level_sum(levels) - laeq, laeq_from_bands(levels, bands.slots) - laeq
    finite = np.isfinite(weighted)
    if finite.any() and np.median(np.abs(as_they_are[finite])) < 0.5 and np.median(weighted[finite]) < -1.5:
        columns.bands = replace(bands, weightings=("a",) * len(bands.slots))
        note = Text(
            "its bands add up to LAeq as they are, so they are taken as A-weighted (--band-weighting)"
        )
        columns.notes.append(note.bind())


def _note_running_value(layout: Layout, columns: Columns) -> None:
    """An Leq that runs from the start never loses energy, and moves less and less."""
    laeq = sample_numbers(layout, columns.levels["laeq"])
    if len(laeq) < _MIN_ROWS_FOR_RUNNING_LEQ or not np.isfinite(laeq).all():
        return
    exposure = laeq + 10 * np.log10(np.arange(1, len(laeq) + 1))
    moves = np.abs(np.diff(laeq))
    early, late = moves[:10], moves[len(moves) // 2 :]
    settles = np.count_nonzero(early) > 5 and early.mean() > 4 * late.mean()
    if settles and (np.maximum.accumulate(exposure) - exposure).max() < _ROUNDING_DB:
        note = Text(
            "{column!r} looks like an Leq that runs from the start, not that of each row; "
            "if so, the result is wrong: choose another with --column laeq=NAME"
        )
        columns.notes.append(note.bind(column=layout.label(columns.levels["laeq"])))
