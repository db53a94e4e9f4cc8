"""What a class 1 meter would report of a scene, and the site file that goes with it."""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from threading import Event

import numpy as np

from processors.acoustics.levels import to_level
from processors.acoustics.readings import Readings, concatenate
from processors.arrays import Floats
from processors.rating.calendar import calendar_of
from processors.time_units import DAY_MS, HOUR_MS
from sonowatch.clock import now_ms
from sonowatch.simulation.scenes import BANDS, HOUR_S, SCENES, Hour, Scene
from streams.batch import Batch, MeterId

ZONE = "Europe/Moscow"


@dataclass(frozen=True)
class SimulatedMeter:
    """A meter that stands in a scene. Each hour has random numbers of its own, so it can be made alone."""

    id: MeterId
    scene: Scene
    name: str
    seed: int
    zone: str = ZONE

    def readings(self, start_ms: int, end_ms: int, step_s: int = 1) -> Readings:
        """The readings that start in the range. `step_s` divides an hour."""
        hours = range(start_ms // HOUR_MS, (end_ms - 1) // HOUR_MS + 1)
        return concatenate([self._hour(hour * HOUR_MS, start_ms, end_ms, step_s) for hour in hours])

    def _hour(self, hour_ms: int, start_ms: int, end_ms: int, step_s: int) -> Readings:
        local_ms = hour_ms + calendar_of(self.zone).offset_ms(hour_ms)
        day = (local_ms - 7 * HOUR_MS) // DAY_MS  # A day starts at 07:00.
        seeds = [self.seed, zlib.crc32(self.id.site.encode())]
        day_offset_db = float(np.clip(np.random.default_rng([*seeds, 0, abs(day)]).normal(0, 0.9), -2, 2))
        random = np.random.default_rng([*seeds, 1, abs(hour_ms)])
        hour = Hour(local_ms % DAY_MS // HOUR_MS, day, random, day_offset_db)
        if self.scene.is_offline(hour):
            return concatenate([])
        sources = self.scene.sources(hour)
        step_ms = step_s * 1000
        starts_ms = np.arange(hour_ms, hour_ms + HOUR_MS, step_ms)
        wanted = (starts_ms >= start_ms) & (starts_ms < end_ms)

        def by_reading(per_second: Floats) -> Floats:
            return per_second.reshape(HOUR_S // step_s, step_s)[wanted]

        total = np.sum([source.energy for source in sources], axis=0)
        # A strike lasts a fraction of its second, so the impulse weighting reads far above the slow one.
        impulse = np.sum([source.energy * (12 if source.impulsive else 1.5) for source in sources], axis=0)
        energies = np.column_stack([by_reading(source.energy).mean(axis=1) for source in sources])
        ripple_db = random.normal(0, 0.7 / np.sqrt(step_s), (61, BANDS.stop - BANDS.start))
        bands = to_level(energies @ np.array([source.spectrum for source in sources]))
        optional = {
            "lasmax": to_level(by_reading(total).max(axis=1)) + 0.3,
            "lasmin": to_level(by_reading(total).min(axis=1)) - 0.3,
            "laimax": to_level(by_reading(impulse).max(axis=1)),
        }
        count = int(wanted.sum())
        return Readings(
            starts_ms[wanted],
            np.full(count, step_ms),
            to_level(energies.sum(axis=1)).round(1),
            np.zeros(count, dtype=np.int64),
            {name: levels.round(1) for name, levels in optional.items()},
            tuple(range(BANDS.start, BANDS.stop)),
            (bands + ripple_db[np.flatnonzero(wanted) % len(ripple_db)]).round(1),
        )


def simulated_meters(count: int = len(SCENES), seed: int = 1, zone: str = ZONE) -> list[SimulatedMeter]:
    """One meter at each of this many sites, which take the scenes in turn."""
    meters = []
    for index in range(count):
        copy, scene = index // len(SCENES) + 1, SCENES[index % len(SCENES)]
        site = scene.id if copy == 1 else f"{scene.id}-{copy}"
        name = scene.name if copy == 1 else f"{scene.name}, no. {copy}"
        meters.append(SimulatedMeter(MeterId(site, "m1"), scene, name, seed, zone))
    return meters


def history(meters: Sequence[SimulatedMeter], start_ms: int, end_ms: int, step_s: int = 1) -> Iterator[Batch]:
    """A batch for each meter and stretch of time, the earlier stretches first."""
    stretch_ms = min(step_s, 24) * HOUR_MS
    for from_ms in range(start_ms - start_ms % HOUR_MS, end_ms, stretch_ms):
        for meter in meters:
            readings = meter.readings(max(from_ms, start_ms), min(from_ms + stretch_ms, end_ms), step_s)
            if len(readings):
                yield Batch.of(meter.id, readings)


def live(meters: Sequence[SimulatedMeter], start_ms: int, every_s: float, stop: Event) -> Iterator[Batch]:
    """From `start_ms` on, the seconds that have passed, as they pass."""
    while not stop.is_set():
        end_ms = now_ms() // 1000 * 1000
        if end_ms > start_ms and (batches := list(history(meters, start_ms, end_ms))):
            yield Batch.joined(batches)
        start_ms = max(start_ms, end_ms)
        stop.wait(every_s)


def site_file(meters: Sequence[SimulatedMeter]) -> str:
    tables = []
    for index, meter in enumerate(meters):
        # A spiral about the centre of Moscow, so that any number of sites spreads over a map.
        radius, angle = 0.02 * (index + 1) ** 0.4, index * 2.4
        tables.append(
            f"[sites.{meter.id.site}]\n"
            f"name = {json.dumps(meter.name)}\n"
            f"timezone = {json.dumps(meter.zone)}\n"
            'limits = "ru/dwelling-grounds"\n'
            f'source = "{meter.scene.source}"\n'
            "event_threshold_db = 65\n"
            f"latitude = {55.75 + radius * np.sin(angle):.4f}\n"
            f"longitude = {37.62 + 1.8 * radius * np.cos(angle):.4f}\n"
            f"meters.{meter.id.meter} = {{class = 1, instrument_error_db = 0.7}}\n"
        )
    return "\n".join(tables)
