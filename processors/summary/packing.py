"""Summaries as the bytes that stores keep. All numbers are little-endian.

totals     float64: the `Sum` columns, the `Peak` columns, then the three pairs of `Ends`
bands      empty, or a uint64 with a bit for each slot present; float64 energies; and, when bit 63 is set,
           float64 ms for each band (otherwise each band was measured for the row's whole time)
histogram  uint32 for each bin in use: the bin in the top 11 bits, its ms in the low 21
covered    uint16 pairs: start and end in ms from the minute's start
"""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.acoustics.bands import SLOTS_HZ
from processors.arrays import Floats, Ints
from processors.summary.histogram import MS_BITS, MS_MASK
from processors.summary.minutes import Ends, RowPairs, Summaries
from processors.summary.totals import Peak, Sum, Totals

_BAND_MS_BIT = 63
_PEAKS_START, _ENDS_START = len(Sum), len(Sum) + len(Peak)
_TOTALS_WIDTH = _ENDS_START + 2 * len(Ends._fields)


class PackedSummary(NamedTuple):
    """One stored row. The first three fields are its key, and give the order in which stores return rows."""

    minute_ms: int
    condition: int
    part: int
    totals: bytes
    bands: bytes
    histogram: bytes
    covered: bytes


RowKey = tuple[int, int, int]
row_key: Callable[[PackedSummary], RowKey] = attrgetter("minute_ms", "condition", "part")


def overlaid(stored: Sequence[PackedSummary], newer: Sequence[PackedSummary]) -> list[PackedSummary]:
    """In order, with each newer row in the place of the stored row of its key."""
    return sorted({row_key(row): row for row in (*stored, *newer)}.values())


def pack(summaries: Summaries) -> list[PackedSummary]:
    """`summaries` must be merged."""
    totals, histogram, covered = summaries.totals, summaries.histogram, summaries.covered
    rows = len(summaries)
    return list(
        map(
            PackedSummary,
            summaries.minute_ms.tolist(),
            summaries.condition.tolist(),
            summaries.part.tolist(),
            _pack_rows(np.hstack([totals.sums, totals.peaks, *summaries.ends])),
            _pack_bands(totals),
            _pack_entries(histogram.row, histogram.first << MS_BITS | histogram.second, rows),
            _pack_entries(covered.row, covered.second << 16 | covered.first, rows),
        )
    )


def unpack(rows: Sequence[PackedSummary]) -> Summaries:
    columns = zip(*rows, strict=True) if rows else [()] * len(PackedSummary._fields)
    minute_ms, condition, part, totals, bands, histogram, covered = columns
    table = np.frombuffer(b"".join(totals), "<f8").reshape(len(rows), _TOTALS_WIDTH)
    sums, peaks, ends = table[:, :_PEAKS_START], table[:, _PEAKS_START:_ENDS_START], table[:, _ENDS_START:]
    histogram_rows, bins = _unpack_entries(histogram)
    covered_rows, ranges = _unpack_entries(covered)
    return Summaries(
        np.array(minute_ms, dtype=np.int64),
        np.array(condition, dtype=np.int64),
        np.array(part, dtype=np.int64),
        Totals(sums, peaks, *_unpack_bands(bands, sums[:, Sum.MS])),
        Ends(time=ends[:, 0:2], level=ends[:, 2:4], change=ends[:, 4:6]),
        RowPairs(histogram_rows, bins >> MS_BITS, bins & MS_MASK),
        RowPairs(covered_rows, ranges & 0xFFFF, ranges >> 16),
    )


def peak_of(row: PackedSummary, peak: Peak) -> float:
    """One value, without the cost of `unpack`."""
    value: float = struct.unpack_from("<d", row.totals, 8 * (_PEAKS_START + peak))[0]
    return value


def sum_of(row: PackedSummary, column: Sum) -> float:
    value: float = struct.unpack_from("<d", row.totals, 8 * column)[0]
    return value


def _pack_rows(table: Floats) -> list[bytes]:
    content, width = table.astype("<f8", copy=False).tobytes(), table.shape[1] * 8
    return [content[start : start + width] for start in range(0, len(content), width)]


def _pack_entries(row: Ints, values: Ints, rows: int) -> list[bytes]:
    """The values of each row as uint32. `row` must be sorted."""
    content = values.astype("<u4").tobytes()
    edges = (np.searchsorted(row, np.arange(rows + 1)) * 4).tolist()
    return [content[edges[index] : edges[index + 1]] for index in range(rows)]


def _unpack_entries(blobs: Sequence[bytes]) -> tuple[Ints, Ints]:
    """The row of each value, and the values."""
    counts = np.fromiter(map(len, blobs), np.int64, len(blobs)) // 4
    return np.arange(len(blobs)).repeat(counts), np.frombuffer(b"".join(blobs), "<u4").astype(np.int64)


def _pack_bands(totals: Totals) -> list[bytes]:
    blobs = [b""] * len(totals)
    present = totals.band_ms > 0
    has_band_ms = (present & (totals.band_ms != totals.ms[:, None])).any(axis=1)
    bits = np.uint64(1) << np.array(totals.band_slots, dtype=np.uint64)
    masks: NDArray[np.uint64] = (present * bits).sum(axis=1) | has_band_ms.astype(np.uint64) << _BAND_MS_BIT
    for mask in set(masks.tolist()) - {0}:  # Rows with the same bands are packed together.
        rows = np.flatnonzero(masks == mask)
        cells = np.ix_(rows, present[rows[0]])
        tables = [totals.band_energy[cells]]
        if mask >> _BAND_MS_BIT:
            tables.append(totals.band_ms[cells])
        header = mask.to_bytes(8, "little")
        for row, blob in zip(rows.tolist(), _pack_rows(np.hstack(tables)), strict=True):
            blobs[row] = header + blob
    return blobs


@lru_cache(maxsize=256)
def _slots_of(mask: int) -> tuple[int, ...]:
    return tuple(slot for slot in range(len(SLOTS_HZ)) if mask >> slot & 1)


def _unpack_bands(blobs: Sequence[bytes], row_ms: Floats) -> tuple[tuple[int, ...], Floats, Floats]:
    # Read as numbers, a blob has its header in column 0. Usually every row has the same bands, measured
    # for its whole time. A header gives its blob's length, so equal ones show that all columns line up.
    content = b"".join(blobs)
    if content and len(content) == len(blobs[0]) * len(blobs):
        words = np.frombuffer(content, "<u8").reshape(len(blobs), -1)
        if not (mask := words.item(0)) >> _BAND_MS_BIT and (words[:, 0] == mask).all():
            energy = words.view("<f8")[:, 1:]
            return _slots_of(mask), energy, np.broadcast_to(row_ms[:, None], energy.shape)
    headers = [blob[:8] for blob in blobs]
    masks = {header: int.from_bytes(header, "little") for header in set(headers)}
    slots_of = {header: _slots_of(mask) for header, mask in masks.items()}
    all_slots = sorted({slot for slots in slots_of.values() for slot in slots})
    energy, ms = np.zeros((2, len(blobs), len(all_slots)))
    rows_of: dict[bytes, list[int]] = {}
    for row, header in enumerate(headers):
        if header:
            rows_of.setdefault(header, []).append(row)
    for header, rows in rows_of.items():
        count = len(slots_of[header])
        table = np.frombuffer(b"".join([blobs[row] for row in rows]), "<f8").reshape(len(rows), -1)
        cells = np.ix_(np.array(rows), np.searchsorted(all_slots, slots_of[header]))
        energy[cells] = table[:, 1 : 1 + count]
        ms[cells] = table[:, 1 + count :] if masks[header] >> _BAND_MS_BIT else row_ms[rows, None]
    return tuple(all_slots), energy, ms
