"""Files for the same time: a broadband file and a band file are joined, and overlaps are reported."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from connectors.meter_files.findings import Findings
from connectors.meter_files.rows import JITTER_MS, Rows
from processors.acoustics.readings import Readings, concatenate
from processors.arrays import Ints
from processors.language import Text

_OVERLAP = Text(
    "it covers the same time as {other}, and the first reading for a time stands; "
    "if they are of two meters, give each on its own"
)


def joined(broadband: Iterator[Rows], spectra: Iterator[Rows]) -> Iterator[Rows]:
    """Both come roughly in order of time. Rows without a partner pass alone."""
    waiting: list[Rows] = []
    for rows in broadband:
        first, last = rows.readings.start_ms.min(), rows.readings.start_ms.max()
        while not waiting or waiting[-1].readings.start_ms.max() < last:
            more = next(spectra, None)
            if more is None:
                break
            if more.readings.end_ms.max() <= first:
                yield more
            else:
                waiting.append(more)
        unmatched = []
        if waiting:
            partners = concatenate([part.readings for part in waiting])
            places = _partners(rows.readings, partners)
            rows = replace(rows, readings=_merged(rows.readings, partners, places))
            free = np.ones(len(partners), dtype=np.bool_)
            free[places[places >= 0]] = False
            masks = np.split(free, np.cumsum([len(part) for part in waiting])[:-1])
            unmatched = [part.take(mask) for part, mask in zip(waiting, masks, strict=True)]
        yield rows
        passed = [part.readings.start_ms <= last for part in unmatched]
        yield from (part.take(mask) for part, mask in zip(unmatched, passed, strict=True) if mask.any())
        waiting = [part.take(~mask) for part, mask in zip(unmatched, passed, strict=True) if not mask.all()]
    yield from waiting
    yield from spectra


class Overlaps:
    """Finds files that each give an LAeq for the same time, as the logs of two meters do."""

    def __init__(self) -> None:
        self._spans: dict[tuple[int, str], tuple[int, int]] = {}

    def add(self, file: str, sample_period_ms: int, readings: Readings) -> None:
        start, end = int(readings.start_ms.min()), int(readings.end_ms.max())
        first, last = self._spans.get((sample_period_ms, file), (start, end))
        self._spans[sample_period_ms, file] = min(start, first), max(end, last)

    def report(self, findings: Findings) -> None:
        latest: dict[int, tuple[int, str]] = {}  # By sample period, the end and the file.
        for (period_ms, file), (start, end) in sorted(self._spans.items(), key=lambda item: item[1][0]):
            covered, other = latest.get(period_ms, (start, file))
            if min(covered, end) - start > 2 * period_ms:
                findings.warn(file, _OVERLAP.bind(other=other))
            latest[period_ms] = max((covered, other), (end, file))


def _partners(broadband: Readings, spectra: Readings) -> Ints:
    """For each row, the row of `spectra` that starts with it; -1 where there is none."""
    order = np.argsort(spectra.start_ms, kind="stable")
    allowed = np.minimum(JITTER_MS, broadband.duration_ms // 4)
    places = np.searchsorted(spectra.start_ms[order], broadband.start_ms - allowed)
    nearest = order[places.clip(max=len(order) - 1)]
    return np.where(np.abs(spectra.start_ms[nearest] - broadband.start_ms) <= allowed, nearest, -1)


def _merged(broadband: Readings, spectra: Readings, places: Ints) -> Readings:
    has_partner = places >= 0
    if not has_partner.any():
        return broadband
    partner = spectra.take(places)
    partner.bands[~has_partner] = np.nan
    optional = {name: np.where(has_partner, values, np.nan) for name, values in partner.optional.items()}
    for name, values in broadband.optional.items():
        optional[name] = np.where(np.isnan(values), optional.get(name, np.nan), values)
    return replace(
        broadband,
        laeq=np.where(np.isnan(broadband.laeq) & has_partner, partner.laeq, broadband.laeq),
        flags=broadband.flags | np.where(has_partner, partner.flags, 0),
        optional=optional,
        band_slots=partner.band_slots,
        bands=partner.bands,
    )
