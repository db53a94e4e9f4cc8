"""The measured levels of a test as arrays, with single events averaged (8.3.2)."""

import math
from dataclasses import dataclass

from processors.acoustics.levels import level_mean
from processors.arrays import Floats
from processors.errors import InputError
from processors.power.spec import LevelsSpec, Rows, given_keys
from processors.power.spectrum import Bands


@dataclass(frozen=True)
class SurfaceLevels:
    """Levels by position and band: time-averaged, or for sound energy the exposure levels of one event."""

    source_db: Floats
    background_db: Floats | None  # Always time-averaged.
    events: int | None = None  # This and the next are None for sound power.
    event_seconds: float | None = None

    @property
    def exposure_db(self) -> float:
        """What turns the time-averaged background into a level that compares with `source_db`."""
        return 10 * math.log10(self.event_seconds or 1.0)


def mean_of_tables(bands: Bands, tables: list[Rows], key: str, count: int | None = None) -> Floats:
    """The energy mean of repeated measurements at each position (formula 19)."""
    count = count or len(bands.rows(tables[0], f"{key}[0]"))
    repeats_db = [bands.rows(table, f"{key}[{index}]", count) for index, table in enumerate(tables)]
    return level_mean(repeats_db, axis=0)


def surface_levels(levels: LevelsSpec, bands: Bands) -> SurfaceLevels:
    is_energy = levels.quantity == "energy"
    if not is_energy and (keys := given_keys(levels, "events", "single_events")):
        raise InputError(f'levels.{keys[0]}: it goes with quantity = "energy"')
    if levels.single_events is not None:
        if keys := given_keys(levels, "source", "events"):
            raise InputError(f"levels.{keys[0]}: give either this or levels.single_events")
        source_db = mean_of_tables(bands, levels.single_events, "levels.single_events")
    elif levels.source is not None:
        source_db = bands.rows(levels.source, "levels.source") - 10 * math.log10(levels.events or 1)  # (20)
    else:
        raise InputError("levels.source: missing; give one row of levels for each microphone")
    background_db = None
    if levels.background is not None:
        background_db = bands.background_rows(levels.background, "levels.background", len(source_db))
    if not is_energy:
        return SurfaceLevels(source_db, background_db)
    if levels.seconds is None:
        raise InputError("levels.seconds: sound energy needs the time over which each level was integrated")
    events = len(levels.single_events) if levels.single_events else levels.events or 1
    return SurfaceLevels(source_db, background_db, events, levels.seconds / (levels.events or 1))
