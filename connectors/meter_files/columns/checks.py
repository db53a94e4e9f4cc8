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

_ROWS_TO_TELL_RUNNING = 60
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
        span = f"{min(bands.hz):g} to {max(bands.hz):g} Hz"
        if not bands.span(500, 2000):
            raise InputError(f"{name}: it has no LAeq, and its bands ({span}) are too few to derive it from")
        columns.notes.append(f"its bands span only {span}, so an LAeq derived from them may be too low")
    if "laeq" not in columns.levels and not any(bands.weightings):
        columns.notes.append("its bands name no weighting, and are taken as unweighted (--band-weighting)")
    if bands.are_samples:
        columns.notes.append("its bands are samples of a time-weighted level, and are taken as Leq")
    if bands.has_odd_name:
        columns.notes.append(
            f"the bands from {layout.label(bands.columns[0])!r} on are taken as Leq (--column bands=none)"
        )
    if bands.has_rival:
        columns.notes.append(
            f"several spectra could be its Leq; the one from column {bands.columns[0] + 1} on is taken "
            "(--column bands=none leaves it out)"
        )


def _check_units_in_cells(name: str, layout: Layout, column: int) -> None:
    cells = layout.values(column)
    if cells and all(re.search(r"(?i)db ?\(?[cz]", cell) for cell in cells):
        raise NotALogError(f"{name}: it has no LAeq column; {quoted(cells[0])} is not A-weighted")


def _find_hidden_weighting(layout: Layout, columns: Columns) -> None:
    bands = columns.bands
    levels = np.column_stack([sample_numbers(layout, column) for column in bands.columns])
    laeq = sample_numbers(layout, columns.levels["laeq"])
    with np.errstate(over="ignore", invalid="ignore"):
        as_they_are, weighted = level_sum(levels) - laeq, laeq_from_bands(levels, bands.slots) - laeq
    known = np.isfinite(weighted)
    if known.any() and np.median(np.abs(as_they_are[known])) < 0.5 and np.median(weighted[known]) < -1.5:
        columns.bands = replace(bands, weightings=("a",) * len(bands.slots))
        columns.notes.append(
            "its bands add up to LAeq as they are, so they are taken as A-weighted (--band-weighting)"
        )


def _note_running_value(layout: Layout, columns: Columns) -> None:
    """An Leq that runs from the start never loses energy, and moves less and less."""
    laeq = sample_numbers(layout, columns.levels["laeq"])
    if len(laeq) < _ROWS_TO_TELL_RUNNING or not np.isfinite(laeq).all():
        return
    exposure = laeq + 10 * np.log10(np.arange(1, len(laeq) + 1))
    moves = np.abs(np.diff(laeq))
    early, late = moves[:10], moves[len(moves) // 2 :]
    settles = np.count_nonzero(early) > 5 and early.mean() > 4 * late.mean()
    if settles and (np.maximum.accumulate(exposure) - exposure).max() < _ROUNDING_DB:
        columns.notes.append(
            f"{layout.label(columns.levels['laeq'])!r} looks like an Leq that runs from the start, not "
            "that of each row; if so, the result is wrong: choose another with --column laeq=NAME"
        )
