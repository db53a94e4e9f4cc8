"""Requirements on how a test is carried out: instruments, time, weather, floor and frequency range."""

from collections.abc import Iterator

import numpy as np

from processors.acoustics.bands import BandWidth
from processors.acoustics.levels import round_noise
from processors.arrays import Floats
from processors.errors import InputError
from processors.power import rules
from processors.power.corrections.atmosphere import pressure_at, static_pressure
from processors.power.findings import PowerFinding
from processors.power.spec import PowerTest
from processors.power.spectrum import Bands
from processors.power.surface_levels import SurfaceLevels

USUAL_RANGE_HZ = {BandWidth.OCTAVE: (125, 8000), BandWidth.THIRD: (100, 10000)}
MIN_EVENTS = 5
MAX_EVENT_1999_S = 30
MAX_WIND_M_S = 5
# Logs are stopped by hand, so "the same measurement time" (8.2.1) has this much slack.
SAME_TIME_SHARE = 0.9


def conduct_findings(
    test: PowerTest, bands: Bands, measured: SurfaceLevels, result_db: Floats
) -> Iterator[PowerFinding]:
    yield from _instruments(test)
    yield from _timing(test, bands, measured)
    yield from _site(test)
    yield from _frequency_range(test, bands, result_db)


def _instruments(test: PowerTest) -> Iterator[PowerFinding]:
    spec = test.instruments
    if spec.meter_class != 1:
        yield rules.METER_CLASS_UNKNOWN() if spec.meter_class is None else rules.METER_CLASS()
    if spec.check_before_db in (None, []) or spec.check_after_db in (None, []):
        yield rules.DRIFT_UNKNOWN()
        return
    before_db, after_db = np.array(spec.check_before_db, ndmin=1), np.array(spec.check_after_db, ndmin=1)
    if len(before_db) not in (1, len(after_db)):
        raise InputError(
            f"instruments.check_after_db: has {len(after_db)} values; check_before_db has {len(before_db)}"
        )
    drift_db = float(round_noise(np.abs(after_db - before_db).max()))
    if drift_db > test.edition.largest_drift_db:
        yield rules.DRIFT(drift=drift_db, limit=test.edition.largest_drift_db)


def _timing(test: PowerTest, bands: Bands, measured: SurfaceLevels) -> Iterator[PowerFinding]:
    seconds, background_seconds = test.levels.seconds, test.levels.background_seconds
    if seconds is None:
        yield rules.DURATION_UNKNOWN()
        return
    if background_seconds is not None and background_seconds < SAME_TIME_SHARE * seconds:
        yield rules.BACKGROUND_SHORTER(background=background_seconds, seconds=seconds)
    if measured.events is None or measured.event_seconds is None:
        least_s = 30 if test.edition.is_1999 and bands.hz and bands.hz[0] <= 160 else 10
        shortest_s = min(seconds, background_seconds or seconds)
        if shortest_s < least_s:
            yield rules.TOO_SHORT(seconds=shortest_s, least=least_s)
        return
    if measured.background_db is not None:
        yield rules.BACKGROUND_AS_EXPOSURE(seconds=measured.event_seconds)
    if test.edition.is_1999:
        if measured.event_seconds > MAX_EVENT_1999_S:
            yield rules.EVENT_TOO_LONG(seconds=measured.event_seconds)
    elif measured.events < MIN_EVENTS:
        yield rules.TOO_FEW_EVENTS(count=measured.events)


def _site(test: PowerTest) -> Iterator[PowerFinding]:
    air, is_1999 = test.atmosphere, test.edition.is_1999
    if air.precipitation or (air.wind_speed_m_s or 0) > MAX_WIND_M_S:
        yield rules.WEATHER() if is_1999 else rules.WEATHER_NOTE()
    pressure_kpa = static_pressure(air)
    is_thin = pressure_kpa is not None and pressure_kpa < pressure_at(altitude_m=500)
    is_cold = air.temperature_c is not None and air.temperature_c < 10
    if not is_1999 and (is_thin or is_cold):
        yield rules.ATMOSPHERE_BIAS()
    absorption, limit = test.environment.plane_absorption, 0.06 if is_1999 else 0.1
    if absorption is not None and absorption >= limit:
        yield rules.PLANE_ABSORBS(absorption=absorption, limit=limit)


def _frequency_range(test: PowerTest, bands: Bands, result_db: Floats) -> Iterator[PowerFinding]:
    if bands.width is None:
        return
    lowest_hz, highest_hz = bands.hz[0], bands.hz[-1]
    if (lowest_hz, highest_hz) != USUAL_RANGE_HZ[bands.width]:
        yield rules.FREQUENCY_RANGE(lowest=lowest_hz, highest=highest_hz)
    peak_hz = bands.hz[int((result_db + bands.weighting_db).argmax())]
    if peak_hz in (lowest_hz, highest_hz):
        yield rules.SPECTRUM_CUT(band=peak_hz)
    if test.source.tonal and bands.width == BandWidth.OCTAVE:
        yield rules.TONAL_OCTAVES()
