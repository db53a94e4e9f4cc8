"""The bands of a test, and rows of levels checked against them. `key` names a row in error messages."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processors.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, BandWidth, a_weighting, slot_of
from processors.acoustics.levels import level_sum
from processors.arrays import Floats, Mask
from processors.errors import InputError

MIN_BAND_HZ = 25


@dataclass(frozen=True)
class Bands:
    """Consecutive octaves or third-octaves. With none, a test has one column of A-weighted levels."""

    hz: tuple[float, ...]  # Nominal centre frequencies.
    width: BandWidth | None

    @classmethod
    def of(cls, bands_hz: Sequence[float]) -> "Bands":
        if not bands_hz:
            return cls((), None)
        try:
            slots = [slot_of(hz, BandWidth.THIRD) for hz in bands_hz]
        except InputError as error:
            raise InputError(f"bands_hz: {error}") from None
        nominal_hz = tuple(THIRDS_HZ[slot] for slot in slots)
        if nominal_hz[0] < MIN_BAND_HZ:
            raise InputError(f"bands_hz: the lowest band that can be used is {MIN_BAND_HZ} Hz")
        steps = {upper - lower for lower, upper in pairwise(slots)}
        if steps <= {3} and nominal_hz[0] in OCTAVES_HZ:
            return cls(nominal_hz, BandWidth.OCTAVE)
        if steps <= {1}:
            return cls(nominal_hz, BandWidth.THIRD)
        raise InputError("bands_hz: must be octaves or third-octaves in rising order, with none left out")

    @property
    def columns(self) -> int:
        return len(self.hz) or 1

    @property
    def weighting_db(self) -> Floats:
        return a_weighting(self.hz) if self.hz else np.zeros(1)

    def a_weighted(self, levels_db: Floats) -> Floats:
        """The A-weighted sum over the last axis, dB (formula E.1)."""
        return level_sum(levels_db + self.weighting_db)

    def a_weighted_drop(self, levels_db: Floats, drop_db: Floats) -> float:
        """How far the A-weighted sum falls when each band falls by its `drop_db`, dB."""
        return float(self.a_weighted(levels_db) - self.a_weighted(levels_db - drop_db))

    def where(self, chosen: Mask) -> list[float]:
        """The frequencies of the chosen bands, Hz."""
        return [hz for hz, is_chosen in zip(self.hz, chosen, strict=False) if is_chosen]

    def row(self, values: float | Sequence[float], key: str) -> Floats:
        row = np.atleast_1d(np.asarray(values, dtype=np.float64))
        if len(row) != self.columns:
            wanted = (
                f"bands_hz has {len(self.hz)}" if self.hz else "without bands_hz it is one A-weighted level"
            )
            noun = "value" if len(row) == 1 else "values"
            raise InputError(f"{key}: has {len(row)} {noun}, but {wanted}")
        return row

    def each(self, values: float | Sequence[float], key: str) -> Floats:
        """One value per band, where a single number serves for all."""
        return self.row(values, key) if isinstance(values, Sequence) else np.full(self.columns, float(values))

    def rows(self, rows: Sequence[float | Sequence[float]], key: str, count: int | None = None) -> Floats:
        """Levels by position and band; there must be `count` rows, if that is given."""
        if self.columns > 1 and not any(isinstance(row, Sequence) for row in rows):
            table = self.row(np.array(rows).tolist(), key)[np.newaxis]  # One row, without its outer brackets.
        else:
            table = np.array([self.row(row, f"{key}[{i}] (row {i + 1})") for i, row in enumerate(rows)])
        if count is not None and len(table) != count:
            raise InputError(f"{key}: has {len(table)} rows, but there are {count} microphone positions")
        return table

    def background_rows(self, rows: Sequence[float | Sequence[float]], key: str, count: int) -> Floats:
        table = self.rows(rows, key)
        if len(table) not in (1, count):
            raise InputError(
                f"{key}: has {len(table)} rows; give one for all microphones, or one for each of the {count}"
            )
        return np.broadcast_to(table, (count, self.columns))
