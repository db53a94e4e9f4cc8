"""Files for the same time: a broadband file and a band file are joined, and rivals are reported."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from connectors.meter_files.findings import Findings
from connectors.meter_files.rows import Rows
from processors.acoustics.readings import Readings, concatenate
from processors.arrays import Ints
from processors.language import Text

_SAME_TIME_MS = 50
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

    def add(self, file: str, step_ms: int, readings: Readings) -> None:
        start, end = int(readings.start_ms.min()), int(readings.end_ms.max())
        known = self._spans.get((step_ms, file), (start, end))
        self._spans[step_ms, file] = min(start, known[0]), max(end, known[1])

    def report(self, findings: Findings) -> None:
        latest: dict[int, tuple[int, str]] = {}  # By step, the end and the file.
        for (step_ms, file), (start, end) in sorted(self._spans.items(), key=lambda entry: entry[1][0]):
            covered, other = latest.get(step_ms, (start, file))
            if min(covered, end) - start > 2 * step_ms:
                findings.warn(file, _OVERLAP.bind(other=other))
            latest[step_ms] = max((covered, other), (end, file))


def _partners(own: Readings, others: Readings) -> Ints:
    """For each row, the other row that starts with it; -1 where there is none."""
    order = np.argsort(others.start_ms, kind="stable")
    allowed = np.minimum(_SAME_TIME_MS, own.duration_ms // 4)
    nearest = order[np.searchsorted(others.start_ms[order], own.start_ms - allowed).clip(max=len(order) - 1)]
    return np.where(np.abs(others.start_ms[nearest] - own.start_ms) <= allowed, nearest, -1)


def _merged(own: Readings, others: Readings, places: Ints) -> Readings:
    found = places >= 0
    if not found.any():
        return own
    partner = others.take(places)
    partner.bands[~found] = np.nan
    optional = {name: np.where(found, values, np.nan) for name, values in partner.optional.items()}
    for name, values in own.optional.items():
        optional[name] = np.where(np.isnan(values), optional.get(name, np.nan), values)
    return replace(
        own,
        laeq=np.where(np.isnan(own.laeq) & found, partner.laeq, own.laeq),
        flags=own.flags | partner.flags * found,
        optional=optional,
        band_slots=partner.band_slots,
        bands=partner.bands,
    )
