"""Summaries as the bytes that stores keep. All numbers are little-endian.

totals     float64: the `Sum` columns, the `Peak` columns, then the three pairs of `Ends`
bands      empty, or a uint64 with a bit for each slot present; float64 energies; and, when bit 63 is set,
           float64 ms for each band (otherwise each band was measured for the row's whole time)
histogram  uint32 for each bin in use: the bin in the top 11 bits, its ms in the low 21
covered    uint16 pairs: start and end in ms from the minute's start
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.acoustics.bands import SLOTS_HZ
from processors.arrays import Floats, Ints
from processors.summary.minutes import Ends, RowPairs, Summaries
from processors.summary.totals import Peak, Sum, Totals

_OWN_MS_BIT = 63
_MS_BITS = 21
_PEAKS_END = len(Sum) + len(Peak)


class PackedSummary(NamedTuple):
    """One row. The first three fields are its key, and give the order in which stores return rows."""

    minute_ms: int
    condition: int
    part: int
    totals: bytes
    bands: bytes
    histogram: bytes
    covered: bytes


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
            _row_bytes(np.hstack([totals.sums, totals.peaks, *summaries.ends])),
            _pack_bands(totals),
            _entry_bytes(histogram.row, histogram.first << _MS_BITS | histogram.second, rows),
            _entry_bytes(covered.row, covered.second << 16 | covered.first, rows),
        )
    )


def unpack(rows: Sequence[PackedSummary]) -> Summaries:
    minute_ms, condition, part, totals, bands, histogram, covered = (
        zip(*rows, strict=True) if rows else [()] * 7
    )
    table = np.frombuffer(b"".join(totals), "<f8").reshape(len(rows), _PEAKS_END + 6)
    histogram_rows, bins = _entries(histogram)
    covered_rows, ranges = _entries(covered)
    return Summaries(
        np.array(minute_ms, dtype=np.int64),
        np.array(condition, dtype=np.int64),
        np.array(part, dtype=np.int64),
        Totals(
            table[:, : len(Sum)], table[:, len(Sum) : _PEAKS_END], *_unpack_bands(bands, table[:, Sum.MS])
        ),
        Ends(table[:, -6:-4], table[:, -4:-2], table[:, -2:]),
        RowPairs(histogram_rows, bins >> _MS_BITS, bins & ((1 << _MS_BITS) - 1)),
        RowPairs(covered_rows, ranges & 0xFFFF, ranges >> 16),
    )


def _row_bytes(table: Floats) -> list[bytes]:
    content, width = table.astype("<f8", copy=False).tobytes(), table.shape[1] * 8
    return [content[start : start + width] for start in range(0, len(content), width)]


def _entry_bytes(row: Ints, values: Ints, rows: int) -> list[bytes]:
    content = values.astype("<u4").tobytes()
    edges = (np.searchsorted(row, np.arange(rows + 1)) * 4).tolist()
    return [content[edges[index] : edges[index + 1]] for index in range(rows)]


def _entries(blobs: Sequence[bytes]) -> tuple[Ints, Ints]:
    counts = np.fromiter(map(len, blobs), np.int64, len(blobs)) // 4
    return np.arange(len(blobs)).repeat(counts), np.frombuffer(b"".join(blobs), "<u4").astype(np.int64)


def _pack_bands(totals: Totals) -> list[bytes]:
    blobs = [b""] * len(totals)
    present = totals.band_ms > 0
    own_ms = (present & (totals.band_ms != totals.ms[:, None])).any(axis=1)
    bits = np.uint64(1) << np.array(totals.band_slots, dtype=np.uint64)
    masks: NDArray[np.uint64] = (present * bits).sum(axis=1) | own_ms.astype(np.uint64) << _OWN_MS_BIT
    for mask in set(masks.tolist()) - {0}:
        rows = np.flatnonzero(masks == mask)
        cells = np.ix_(rows, present[rows[0]])
        tables = [totals.band_energy[cells], *([totals.band_ms[cells]] if mask >> _OWN_MS_BIT else [])]
        head = mask.to_bytes(8, "little")
        for row, blob in zip(rows.tolist(), _row_bytes(np.hstack(tables)), strict=True):
            blobs[row] = head + blob
    return blobs


def _unpack_bands(blobs: Sequence[bytes], row_ms: Floats) -> tuple[tuple[int, ...], Floats, Floats]:
    heads = [blob[:8] for blob in blobs]
    masks = {head: int.from_bytes(head, "little") for head in set(heads)}
    slots_of = {head: [s for s in range(len(SLOTS_HZ)) if mask >> s & 1] for head, mask in masks.items()}
    all_slots = sorted({slot for slots in slots_of.values() for slot in slots})
    if len(masks) == 1 and all_slots and not masks[heads[0]] >> _OWN_MS_BIT:
        energy = np.frombuffer(b"".join(blobs), "<f8").reshape(len(blobs), -1)[:, 1:]
        return tuple(all_slots), energy, np.broadcast_to(row_ms[:, None], energy.shape)
    energy, ms = np.zeros((2, len(blobs), len(all_slots)))
    rows_of: dict[bytes, list[int]] = {}
    for row, head in enumerate(heads):
        if head:
            rows_of.setdefault(head, []).append(row)
    for head, rows in rows_of.items():
        count = len(slots_of[head])
        table = np.frombuffer(b"".join([blobs[row] for row in rows]), "<f8").reshape(len(rows), -1)
        cells = np.ix_(np.array(rows), np.searchsorted(all_slots, slots_of[head]))
        energy[cells] = table[:, 1 : 1 + count]
        ms[cells] = table[:, 1 + count :] if masks[head] >> _OWN_MS_BIT else row_ms[rows, None]
    return tuple(all_slots), energy, ms
