"""Fetched messages to one batch of readings, and a cause for each that is unusable, whole or in part."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from connectors.kafka.records import END_OF_LOG, IMPORT
from connectors.messages import decode_messages
from processors.arrays import Ints, run_starts
from processors.time_units import MAX_AHEAD_MS
from streams.batch import Batch, MeterId
from streams.worker.bus import Fault, KafkaRecord, Unpacked

# Decoding makes an object of every number, and is quickest while those fit the processor's cache.
_CHUNK_BYTES = 2**19
_STAMPED_BY_BROKER = 1

log = logging.getLogger(__name__)


class _DecodedChunk(NamedTuple):
    batch: Batch
    message_of_row: Ints
    faults: list[Fault]


def unpack(messages: Sequence[KafkaRecord], now_ms: int) -> Unpacked:
    payloads = [message.value or b"" for message in messages]
    sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
    empty = np.flatnonzero(sizes == 0).tolist()
    ended = {index: meter for index in empty if (meter := _ended(messages[index]))}
    edges = [*np.flatnonzero(run_starts(sizes.cumsum() // _CHUNK_BYTES)).tolist(), len(payloads)]
    chunks = [chunk for first, end in pairwise(edges) for chunk in _decoded(payloads, first, end, now_ms)]
    batch = Batch.joined([chunk.batch for chunk in chunks])
    message_of_row = np.concatenate([np.empty(0, np.int64), *(chunk.message_of_row for chunk in chunks)])
    faults = [fault for chunk in chunks for fault in chunk.faults if fault.message not in ended]

    # By the time of arrival too, so that a message that is read late, or again, is judged the same.
    arrived_ms = [msg.timestamp if msg.timestamp_type == _STAMPED_BY_BROKER else now_ms for msg in messages]
    ahead = batch.readings.start_ms > np.array(arrived_ms, np.int64)[message_of_row] + MAX_AHEAD_MS
    if ahead.any():
        cause = "its time was over 10 minutes ahead when it reached Kafka; check the clock"
        indexes, counts = np.unique(message_of_row[ahead], return_counts=True)
        faults += [Fault(index, cause, n) for index, n in zip(indexes.tolist(), counts.tolist(), strict=True)]
        batch, message_of_row = batch.take(~ahead), message_of_row[~ahead]
    imported = np.array([bool(msg.headers) and IMPORT in dict(msg.headers) for msg in messages], np.bool_)
    return Unpacked(batch, message_of_row, faults, imported[message_of_row], list(ended.values()))


def _ended(message: KafkaRecord) -> MeterId | None:
    meter = dict(message.headers).get(END_OF_LOG)
    if not (meter and message.key):
        return None
    return MeterId(message.key.decode(errors="replace"), meter.decode(errors="replace"))


def _decoded(payloads: list[bytes], first: int, end: int, now_ms: int) -> Iterator[_DecodedChunk]:
    try:
        decoded = decode_messages(payloads[first:end], now_ms)
    except MemoryError:
        raise
    except Exception as error:
        # Decoding depends on the bytes alone, so a restart would stop at the same message for ever.
        if half := (end - first) // 2:
            yield from _decoded(payloads, first, first + half, now_ms)
            yield from _decoded(payloads, first + half, end, now_ms)
        else:
            log.exception("a message could not be decoded")
            fault = Fault(first, f"it could not be decoded: {error!r}", 1)
            yield _DecodedChunk(Batch.joined([]), np.empty(0, np.int64), [fault])
    else:
        faults = [Fault(first + bad.index, bad.cause, bad.readings) for bad in decoded.problems]
        yield _DecodedChunk(decoded.batch, decoded.message_of_row + first, faults)
