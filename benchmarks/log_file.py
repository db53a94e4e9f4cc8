"""Writes weeks of simulated 1 s rows, with LAeq and 27 bands, as CSV: `log_file.py PATH WEEKS`."""

import sys

import polars as pl

from processors.time_units import DAY_MS
from sonowatch.simulation.meters import simulated_meters
from sonowatch.simulation.scenes import BANDS_HZ

START_MS = 1_772_409_600_000  # 2026-03-02


def write(path: str, weeks: int) -> None:
    (meter,) = simulated_meters(1, zone="UTC")
    with open(path, "wb") as file:
        for day in range(7 * weeks):
            readings = meter.readings(START_MS + day * DAY_MS, START_MS + (day + 1) * DAY_MS)
            table = {
                "time": readings.start_ms.astype("datetime64[ms]"),
                "LAeq": readings.laeq,
                **{f"LZeq {hz:g}Hz": band for hz, band in zip(BANDS_HZ, readings.bands.T, strict=True)},
            }
            pl.DataFrame(table).write_csv(file, include_header=not day, datetime_format="%Y-%m-%d %H:%M:%S")


if __name__ == "__main__":
    write(sys.argv[1], int(sys.argv[2]))
