"""Lengths of time and the range of dates. Every time in Sonowatch is in ms since 1970, in UTC."""

from processors.errors import InputError

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
MAX_AHEAD_MS = 10 * MINUTE_MS  # How far a meter's clock may be ahead of the present.
EARLIEST_MS = -2_208_988_800_000  # 1900-01-01
LATEST_MS = 7_258_118_400_000  # 2200-01-01
# A year inside those, so that every period of a date that a user gives lies between them.
MIN_YEAR, MAX_YEAR = 1901, 2198


def check_year(year: int, written: str) -> None:
    if not MIN_YEAR <= year <= MAX_YEAR:
        raise InputError(f"{written} is not between the years {MIN_YEAR} and {MAX_YEAR}")
