"""The same random readings, delivered in many ways, and what a store holds after each."""

import msgspec
import numpy as np

from processors.rating.method import Background
from streams.engine.runner import EngineRunner
from streams.review.results import Scope
from streams.review.site import review
from streams.storage.tables import EVENTS, INTERVALS, PERIODS
from tests.support.readings import LATER_MS, batch, message, ms, site

# The second runs into the night on which the clocks go back.
STARTS = ["2026-03-02T22:41:07.400+01:00", "2025-10-25T22:50:00+02:00", "2026-03-03T06:38:00+01:00"]


def random_readings(random, meter):
    """Readings of every length, with jitter, gaps, tones, weather, backgrounds and calibrations."""
    time_ms, readings = ms(random.choice(STARTS)), []
    for _ in range(14):
        seconds = random.choice([0.1, 1, 1, 7, 60, 60, 290, 900, 3600])
        stretch = random.choice(
            [{}, {}, {}, {}, {"rain": True}, {"source_off": True}, {"calibration": True}, {"overload": True}]
        )
        level = 94 + random.choice([0, 0.4, 1.5]) if "calibration" in stretch else random.uniform(35, 60)
        spread = 0 if "calibration" in stretch else random.choice([0, 0.5, 6])
        has_bands, has_maxima = random.random(2) < 0.6
        for _ in range(random.integers(1, 4 if seconds > 100 else 40)):
            laeq = round(level + random.normal(0, spread), 1)
            fields = dict(stretch)
            if has_bands:
                fields["third_octaves"] = [laeq - 15 + 14 * (band == 6) for band in range(27)]
                fields["third_octaves"][random.integers(27)] = None
            if has_maxima:
                fields |= {"lasmax": laeq + 1, "lasmin": laeq - 1, "laimax": laeq + random.choice([2, 2, 9])}
            jitter_ms = int(random.integers(-3, 4))
            readings.append(message(time_ms + jitter_ms, laeq, float(seconds), meter=meter, **fields))
            time_ms += round(seconds * 1000)
        time_ms += int(random.choice([0, 0, 0, 500, 200_000, 40_000_000]))
    return readings


def stored_results(store, deliveries, the_site, random=None):
    """With `random`, the engine restarts and the clock ticks between deliveries."""
    runner, now_ms, accepted = EngineRunner({"elm": the_site}, store), LATER_MS, 0
    for delivery in deliveries:
        accepted += int(runner.ingest(batch(*delivery), now_ms).new.sum())
        if random and random.random() < 0.15:
            runner = EngineRunner({"elm": the_site}, store)
        if random and random.random() < 0.05:
            now_ms += 100_000
            runner.tick(now_ms)
    runner.tick(now_ms + 100_000)
    periods = [msgspec.structs.replace(period, revision=None) for period in store.records(PERIODS)]
    reviewed = review(store, the_site, Scope(stored_settings=False, empty_periods=False), now_ms)
    # What the engine stored step by step is what the summaries give when rated in one go.
    assert periods == reviewed.periods
    assert sorted(store.records(INTERVALS), key=INTERVALS.address_of) == sorted(
        reviewed.intervals, key=INTERVALS.address_of
    )
    return accepted, periods, store.records(INTERVALS), store.records(EVENTS), reviewed.meters


def in_blocks(readings, random):
    cuts = np.sort(random.choice(len(readings), len(readings) // 12, replace=False))
    return [
        readings[start:end]
        for start, end in zip([0, *cuts], [*cuts, len(readings)], strict=True)
        if start < end
    ]


def random_case(seed):
    """A site, its readings in time order, and other ways to deliver them: (deliveries, random or None)."""
    random = np.random.default_rng(seed)
    the_site = site(
        timezone="Europe/Berlin",
        interval_minutes=int(random.choice([1, 5, 5, 15])),
        event_threshold_db=55 if seed % 2 else None,
        background=Background(day=40, valid_days=2),
    )
    readings = sorted(random_readings(random, "m1") + random_readings(random, "m2"), key=lambda r: r["time"])
    shuffled = [readings[index] for index in random.permutation(len(readings))]
    repeated = [each for reading in readings for each in [reading] * random.integers(1, 3)] + shuffled[:50]
    singly = [[reading] for reading in readings]
    ways = {
        "singly": (singly, None),
        "in blocks": (in_blocks(readings, random), None),
        "shuffled": ([shuffled], None),
        "shuffled, with restarts": (in_blocks(shuffled, random), random),
        "repeated, with restarts": (in_blocks(repeated, random), random),
        "singly, with restarts": (singly, random),
    }
    return the_site, readings, ways
