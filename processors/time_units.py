"""Lengths of time. Every time in Sonowatch is in milliseconds since 1970, in UTC."""

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
