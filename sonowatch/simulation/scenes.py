"""Believable places, each a few sources with a spectrum and a level for every second of an hour."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.acoustics.bands import THIRDS_HZ, a_weighted_level
from processors.acoustics.levels import to_energy
from processors.arrays import Floats

HOUR_S = 3600
BANDS = slice(THIRDS_HZ.index(25), THIRDS_HZ.index(10_000) + 1)
BANDS_HZ = THIRDS_HZ[BANDS]

# Every Saturday night, in the park.
FIREWORKS_HOUR, FIREWORKS_MINUTES = 23, range(20, 32)
_SATURDAY, _SUNDAY = 2, 3  # As `day % 7`: 1970 began on a Thursday.

# Road traffic by hour of the day, as a share of the busiest hour.
_TRAFFIC = 0.01 * np.array(
    [10, 6, 4, 4, 6, 15, 40, 85, 100, 85, 70, 70, 72, 72, 75, 85, 95, 100, 95, 75, 55, 40, 30, 18]
)


class Hour(NamedTuple):
    of_day: int  # On the local clock.
    day: int  # Days since 1970. A night belongs to the day on which it began.
    random: np.random.Generator
    day_offset_db: float  # Weather and habits make whole days louder or quieter.

    @property
    def is_weekend(self) -> bool:
        return self.day % 7 in (_SATURDAY, _SUNDAY)


class SoundSource(NamedTuple):
    energy: Floats  # A-weighted, for each second.
    spectrum: Floats  # Band energies that sum, A-weighted, to 1.
    impulsive: bool = False


@dataclass(frozen=True)
class Scene:
    """A place, as the sound sources that are heard there in any hour."""

    id: str
    name: str
    source: str  # The site file's key of that name.
    sources: Callable[[Hour], list[SoundSource]]
    is_offline: Callable[[Hour], bool] = lambda _: False


def _spectrum(peak_hz: float, fall_db_per_octave: float, tone_hz: float | None = None) -> Floats:
    octaves = np.log2(np.array(BANDS_HZ) / peak_hz)
    levels = -fall_db_per_octave * np.hypot(np.maximum(octaves, 0), 0.3 * octaves)
    if tone_hz:
        levels[BANDS_HZ.index(tone_hz)] += 19
    return _normalised(levels)


def _bell_spectrum(peak_hz: float, width_octaves: float) -> Floats:
    """It has fallen by 6 dB at this distance from its peak, and by at most 40 dB."""
    return _normalised(-np.minimum(6 * (np.log2(np.array(BANDS_HZ) / peak_hz) / width_octaves) ** 2, 40))


def _normalised(levels_db: Floats) -> Floats:
    return to_energy(levels_db - a_weighted_level(levels_db, BANDS_HZ))


_CITY, _MACHINES, _STRIKES = _spectrum(63, 4.5), _spectrum(125, 4), _spectrum(800, 4)
_FAN, _BANGS, _SONG = _spectrum(125, 3.5, tone_hz=100), _spectrum(100, 3), _bell_spectrum(4000, 0.6)
# With tyres at 1 kHz and engines at 63 Hz.
_CARS = 0.55 * _spectrum(100, 3.5) + 0.42 * _bell_spectrum(1000, 1.3) + 0.03 * _bell_spectrum(63, 0.7)


def _drift_db(hour: Hour, spread_db: float, seconds: int) -> Floats:
    """A level that drifts over about this many seconds, and meets the next hour's at 0."""
    knots = np.pad(hour.random.normal(0, spread_db, HOUR_S // seconds - 1), 1)
    return np.interp(np.arange(HOUR_S), np.linspace(0, HOUR_S, len(knots)), knots)


def _traffic_share(hour: Hour) -> Floats:
    """The traffic in each second, as a share of the busiest hour's."""
    hours = hour.of_day + np.arange(HOUR_S) / HOUR_S
    return np.asarray(np.interp(hours, np.arange(25), (*_TRAFFIC, _TRAFFIC[0])))


def _city(hour: Hour, day_db: float, night_db: float) -> SoundSource:
    level_db = night_db + (day_db - night_db) * _traffic_share(hour)
    level_db = level_db + _drift_db(hour, 0.8, 120) + _drift_db(hour, 0.5, 3)
    return SoundSource(to_energy(level_db + hour.day_offset_db), _CITY)


def _traffic(hour: Hour, busiest_per_hour: float, pass_by_db: float) -> SoundSource:
    share = _traffic_share(hour)
    count = hour.random.poisson(busiest_per_hour * share.mean() * (0.45 if hour.is_weekend else 1))
    peaks = to_energy(pass_by_db + hour.day_offset_db + hour.random.normal(0, 1.8, count))
    arrivals = np.bincount(hour.random.choice(HOUR_S, count, p=share / share.sum()), peaks, HOUR_S)
    passing = 1 / (1 + (np.arange(-25, 26) / 2.5) ** 2)  # A point source that moves along a line.
    return SoundSource(np.convolve(arrivals, passing, "same").astype(np.float64), _CARS)


def _road(hour: Hour) -> list[SoundSource]:
    return [_city(hour, 46, 35), _traffic(hour, 620, 51)]


def _cold_store(hour: Hour) -> list[SoundSource]:
    sources = [_city(hour, 47, 34), _traffic(hour, 40, 48)]
    if hour.day % 7 in (0, 1, 3, 5) and not 5 <= hour.of_day < 23:
        sources.append(SoundSource(to_energy(44 + _drift_db(hour, 0.3, 30)), _FAN))
    return sources


def _building_site(hour: Hour) -> list[SoundSource]:
    sources = [_city(hour, 46, 35), _traffic(hour, 60, 49)]
    if not hour.is_weekend and 8 <= hour.of_day < 18 and hour.of_day != 13:
        piling = np.repeat(hour.random.random(HOUR_S // 240) < 0.3, 240) & (np.arange(HOUR_S) % 3 == 0)
        sources.append(SoundSource(to_energy(55 + _drift_db(hour, 3, 60)), _MACHINES))
        strikes = to_energy(hour.random.normal(69, 1.5, HOUR_S)) * piling
        sources.append(SoundSource(strikes, _STRIKES, impulsive=True))
    return sources


def _park(hour: Hour) -> list[SoundSource]:
    sources = [_city(hour, 45, 33), _traffic(hour, 25, 47)]
    if hour.of_day in (5, 6, 7, 19, 20):
        singing = np.sin(np.linspace(0, np.pi, HOUR_S)) * 0.3 > hour.random.random(HOUR_S)
        sources.append(SoundSource(to_energy(36 + _drift_db(hour, 3, 20)) * singing, _SONG))
    if hour.day % 7 == _SATURDAY and hour.of_day == FIREWORKS_HOUR:
        minute = np.arange(HOUR_S) // 60
        has_bang = np.isin(minute, FIREWORKS_MINUTES) & (hour.random.random(HOUR_S) < 0.25)
        bangs = to_energy(hour.random.normal(68, 4, HOUR_S)) * has_bang
        sources.append(SoundSource(bangs, _BANGS, impulsive=True))
    return sources


def _battery_is_flat(hour: Hour) -> bool:
    return hour.day % 3 == 0 and 1 <= hour.of_day < 9


PARK = Scene("park-side", "Park Side, 8 (solar meter)", "mixed", _park, _battery_is_flat)
SCENES = (
    Scene("ring-road", "Ring Road, 14 (behind the barrier)", "road", _road),
    Scene("cold-store", "Mill Lane, 3 (by the cold store)", "industrial", _cold_store),
    Scene("building-site", "Harbour Street, 27 (building site)", "industrial", _building_site),
    PARK,
)
