"""Sums and extremes of readings, a row for each stretch of time. Rows pool into longer stretches."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from processors.acoustics.bands import OCTAVE_SLOTS, SLOTS_HZ, THIRD_SLOTS, octaves_from_thirds
from processors.acoustics.levels import to_energy, to_level
from processors.acoustics.readings import Flag, Readings
from processors.arrays import Floats, Ints, Mask
from processors.summary.coverage import MAX_JITTER_MS

# Up to this length a reading's LAeq follows the slow level closely enough to stand in for it.
SHORT_READING_MS = 1000 + MAX_JITTER_MS


class Sum(IntEnum):
    """Columns that add up. They are stored by position, so a new one needs a new format."""

    MS = 0
    READINGS = 1
    ENERGY = 2  # Of LAeq. Every energy is 10^(L/10) multiplied by ms.
    LAIEQ_MS = 3
    LAIEQ_ENERGY = 4
    ENERGY_WITH_LAIEQ = 5  # `ENERGY` of the readings that have LAIeq.
    LCEQ_MS = 6
    LCEQ_ENERGY = 7
    OVERLOAD_MS = 8
    NO_SLOW_RANGE_MS = 9  # Time that `Peak.SLOW` says nothing about.
    FROM_BANDS_MS = 10  # Time whose LAeq was computed from bands.


class Peak(IntEnum):
    """Columns that keep their highest value; a lowest value is kept negated. Stored by number."""

    LASMAX = 0  # The first three are the `LAMAX_SOURCES`.
    LAFMAX_WITHOUT_LASMAX = 1
    LAEQ_WITHOUT_MAX = 2
    LAEQ = 3
    MINUS_LAEQ = 4
    LAFMAX = 5
    LAIMAX = 6
    LCPEAK = 7
    SLOW = 8  # The range of the slow level: LASmax and LASmin, else the LAeq of a short reading.
    MINUS_SLOW = 9
    WIND_SPEED = 10
    READING_MS = 11  # The longest reading.


LAMAX_SOURCES = ("lasmax", "lafmax", "laeq")


@dataclass(frozen=True, slots=True)
class Totals:
    """All that the levels of a stretch of time follow from, with a row for each stretch."""

    sums: Floats  # By row and `Sum`.
    peaks: Floats  # By row and `Peak`; NaN where no reading had the value.
    band_slots: tuple[int, ...]  # For each band column, its index in `SLOTS_HZ`; rising.
    band_energy: Floats  # By row and band column.
    band_ms: Floats  # Likewise; 0 where the band was not measured.

    def __len__(self) -> int:
        return len(self.sums)

    @property
    def ms(self) -> Floats:
        return self.sums[:, Sum.MS]

    @property
    def laeq(self) -> Floats:
        return to_level(self.sums[:, Sum.ENERGY], self.ms)

    @property
    def lceq(self) -> Floats:
        return to_level(self.sums[:, Sum.LCEQ_ENERGY], self.sums[:, Sum.LCEQ_MS])

    @property
    def lamax(self) -> Floats:
        """The highest of each reading's LASmax, else its LAFmax, else its LAeq."""
        return np.asarray(np.fmax.reduce(self.peaks[:, : len(LAMAX_SOURCES)], axis=1))

    @property
    def lamax_source(self) -> Ints:
        """An index into `LAMAX_SOURCES`."""
        return np.asarray((self.peaks[:, : len(LAMAX_SOURCES)] == self.lamax[:, None]).argmax(axis=1))

    @property
    def percentile_step_seconds(self) -> Floats:
        """The longest reading, where percentiles are those of averages; NaN for short readings."""
        reading_ms = self.peaks[:, Peak.READING_MS]
        return np.where(reading_ms > SHORT_READING_MS, reading_ms / 1000, np.nan)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Leq in `THIRDS_HZ` and in `OCTAVES_HZ`. An octave that was not measured is summed from thirds."""
        levels = np.full((len(self), len(SLOTS_HZ)), np.nan)
        if not self.band_slots:
            return levels[:, THIRD_SLOTS], levels[:, OCTAVE_SLOTS]
        levels[:, self.band_slots] = to_level(self.band_energy, self.band_ms)
        thirds, octaves = levels[:, THIRD_SLOTS], levels[:, OCTAVE_SLOTS]
        return thirds, np.where(np.isnan(octaves), octaves_from_thirds(thirds), octaves)

    def take(self, rows: Ints | Mask | slice) -> "Totals":
        return Totals(
            self.sums[rows], self.peaks[rows], self.band_slots, self.band_energy[rows], self.band_ms[rows]
        )

    def pooled(self, first_rows: Ints | Sequence[int] = (0,)) -> "Totals":
        """One row for each run of rows that starts at one of `first_rows`; by default, one row for all."""
        return Totals(
            np.add.reduceat(self.sums, first_rows),
            np.fmax.reduceat(self.peaks, first_rows),
            self.band_slots,
            np.add.reduceat(self.band_energy, first_rows),
            np.add.reduceat(self.band_ms, first_rows),
        )

    def with_slots(self, slots: tuple[int, ...]) -> "Totals":
        """With these band columns, which must include its own. The new ones are empty."""
        if slots == self.band_slots:
            return self
        energy, ms = np.zeros((2, len(self), len(slots)))
        columns = np.searchsorted(slots, self.band_slots)
        energy[:, columns], ms[:, columns] = self.band_energy, self.band_ms
        return Totals(self.sums, self.peaks, slots, energy, ms)

    def plus(self, other: "Totals") -> "Totals":
        """Each row pooled with the same row of the other."""
        slots = self.band_slots
        if slots != other.band_slots:
            slots = tuple(sorted({*slots, *other.band_slots}))
        first, second = self.with_slots(slots), other.with_slots(slots)
        return Totals(
            first.sums + second.sums,
            np.fmax(first.peaks, second.peaks),
            slots,
            first.band_energy + second.band_energy,
            first.band_ms + second.band_ms,
        )

    def followed_by(self, other: "Totals") -> "Totals":
        slots = tuple(sorted({*self.band_slots, *other.band_slots}))
        first, second = self.with_slots(slots), other.with_slots(slots)
        return Totals(
            np.concatenate([first.sums, second.sums]),
            np.concatenate([first.peaks, second.peaks]),
            slots,
            np.concatenate([first.band_energy, second.band_energy]),
            np.concatenate([first.band_ms, second.band_ms]),
        )


def nothing_measured() -> Totals:
    no_bands = np.zeros((1, 0))
    return Totals(np.zeros((1, len(Sum))), np.full((1, len(Peak)), np.nan), (), no_bands, no_bands)


def totals_of(readings: Readings, weights_ms: Ints, counted: Mask) -> Totals:
    """A row for each reading, as if it lasted `weights_ms`. Only `counted` rows add to `Sum.READINGS`."""
    ms = weights_ms.astype(np.float64)
    laeq, optional = readings.laeq, readings.optional
    sums = np.zeros((len(readings), len(Sum)), order="F")
    sums[:, Sum.MS] = ms
    sums[:, Sum.READINGS] = counted
    sums[:, Sum.ENERGY] = to_energy(laeq) * ms
    sums[:, Sum.OVERLOAD_MS] = ms * (readings.flags & Flag.OVERLOAD.value != 0)
    sums[:, Sum.FROM_BANDS_MS] = ms * (readings.flags & Flag.FROM_BANDS.value != 0)
    if "laieq" in optional:
        sums[:, Sum.LAIEQ_ENERGY], sums[:, Sum.LAIEQ_MS] = _weighted(optional["laieq"], ms)
        sums[:, Sum.ENERGY_WITH_LAIEQ] = sums[:, Sum.ENERGY] * (sums[:, Sum.LAIEQ_MS] > 0)
    if "lceq" in optional:
        sums[:, Sum.LCEQ_ENERGY], sums[:, Sum.LCEQ_MS] = _weighted(optional["lceq"], ms)

    peaks = np.full((len(readings), len(Peak)), np.nan, order="F")
    for peak in (Peak.LASMAX, Peak.LAFMAX, Peak.LAIMAX, Peak.LCPEAK, Peak.WIND_SPEED):
        if peak.name.lower() in optional:
            peaks[:, peak] = optional[peak.name.lower()]
    no_lasmax = np.isnan(peaks[:, Peak.LASMAX])
    peaks[:, Peak.LAFMAX_WITHOUT_LASMAX] = np.where(no_lasmax, peaks[:, Peak.LAFMAX], np.nan)
    peaks[:, Peak.LAEQ_WITHOUT_MAX] = np.where(no_lasmax & np.isnan(peaks[:, Peak.LAFMAX]), laeq, np.nan)
    peaks[:, Peak.LAEQ], peaks[:, Peak.MINUS_LAEQ] = laeq, -laeq
    peaks[:, Peak.READING_MS] = readings.duration_ms
    high = low = np.where(readings.duration_ms <= SHORT_READING_MS, laeq, np.nan)
    if "lasmin" in optional:
        has_range = ~no_lasmax & ~np.isnan(optional["lasmin"])
        high = np.where(has_range, peaks[:, Peak.LASMAX], high)
        low = np.where(has_range, optional["lasmin"], low)
    peaks[:, Peak.SLOW], peaks[:, Peak.MINUS_SLOW] = high, -low
    sums[:, Sum.NO_SLOW_RANGE_MS] = ms * np.isnan(high)

    bands = readings.bands if readings.band_slots else np.empty((len(readings), 0))
    return Totals(sums, peaks, readings.band_slots, *_weighted(bands, ms[:, None]))


def _weighted(levels_db: Floats, ms: Floats) -> tuple[Floats, Floats]:
    """Energy times ms, and ms; both are 0 where the level is missing."""
    energy = to_energy(levels_db)
    energy *= ms
    missing = np.isnan(energy)
    if not missing.any():
        return energy, np.broadcast_to(ms, energy.shape)
    energy[missing] = 0
    return energy, ms * ~missing
