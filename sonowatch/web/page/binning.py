"""Combines stretches of measured time into a chart's bins, by energy. A bin with no data stays NaN."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.acoustics.levels import to_energy, to_level
from processors.arrays import Floats, Ints, Mask, expand


class Stretches(NamedTuple):
    start_ms: Ints
    end_ms: Ints
    ms: Floats  # The time that was measured within each.
    laeq: Floats
    lamax: Floats

    def take(self, rows: Mask) -> "Stretches":
        return Stretches(
            self.start_ms[rows], self.end_ms[rows], self.ms[rows], self.laeq[rows], self.lamax[rows]
        )


@dataclass(frozen=True)
class BinnedLevels:
    edges_ms: Ints
    ms: Floats
    laeq: Floats
    lamax: Floats


@dataclass(frozen=True)
class Spectra:
    edges_ms: Ints
    bands_hz: tuple[float, ...]
    levels: Floats  # A row for each bin, and a column for each band.


class _Shares:
    """One entry for each pair of a stretch and a bin that overlap."""

    def __init__(self, edges_ms: Ints, stretches: Stretches) -> None:
        self.bins, start_ms, end_ms = len(edges_ms) - 1, stretches.start_ms, stretches.end_ms
        first = np.maximum(np.searchsorted(edges_ms, start_ms, side="right") - 1, 0)
        counts = np.maximum(np.minimum(np.searchsorted(edges_ms, end_ms), self.bins) - first, 0)
        row, offset = expand(counts)
        self.row, self.bin = row, first[row] + offset
        inside_ms = np.minimum(end_ms[row], edges_ms[self.bin + 1]) - np.maximum(
            start_ms[row], edges_ms[self.bin]
        )
        self.ms = stretches.ms[row] * inside_ms / np.maximum(end_ms - start_ms, 1)[row]

    def total(self, values: Floats) -> Floats:
        return np.bincount(self.bin, values, self.bins).astype(np.float64)

    def mean(self, levels_db: Floats) -> Floats:
        energy = to_energy(levels_db[self.row])
        return to_level(self.total(np.nan_to_num(energy) * self.ms), self.total(self.ms * ~np.isnan(energy)))

    def highest(self, levels_db: Floats) -> Floats:
        highest = np.full(self.bins, np.nan)
        np.fmax.at(highest, self.bin, levels_db[self.row])
        return highest


def pooled_levels(edges_ms: Ints, stretches: Stretches) -> BinnedLevels:
    shares = _Shares(edges_ms, stretches)
    return BinnedLevels(
        edges_ms, shares.total(shares.ms), shares.mean(stretches.laeq), shares.highest(stretches.lamax)
    )


def pooled_spectra(
    edges_ms: Ints, stretches: Stretches, bands_hz: tuple[float, ...], levels_db: Floats
) -> Spectra | None:
    """From the lowest band that has data to the highest; None when none has."""
    shares = _Shares(edges_ms, stretches)
    pooled = np.column_stack([shares.mean(band) for band in levels_db.T])
    known = np.flatnonzero(~np.isnan(pooled).all(axis=0))
    if not len(known):
        return None
    bands = slice(known[0], known[-1] + 1)
    return Spectra(edges_ms, bands_hz[bands], pooled[:, bands])
