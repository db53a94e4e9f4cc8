"""Fetched messages to one batch of readings, and a cause for each that is unusable, whole or in part."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from connectors.kafka.records import END_OF_LOG, IMPORT
from connectors.messages import decode_messages
from connectors.messages.schema import FURTHEST_AHEAD_MS
from processors.arrays import Ints, run_starts
from streams.batch import Batch, MeterId
from streams.worker.bus import Fault, KafkaRecord, Unpacked

# Decoding makes an object of every number, and is quickest while those fit the processor's cache.
_CHUNK_BYTES = 2**19
_STAMPED_BY_BROKER = 1

log = logging.getLogger(__name__)


class _Part(NamedTuple):
    batch: Batch
    message_of_row: Ints
    faults: list[Fault]


def unpack(messages: Sequence[KafkaRecord], now_ms: int) -> Unpacked:
    payloads = [message.value or b"" for message in messages]
    sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
    ended = {
        index: meter for index in np.flatnonzero(sizes == 0).tolist() if (meter := _ended(messages[index]))
    }
    edges = [*np.flatnonzero(run_starts(sizes.cumsum() // _CHUNK_BYTES)).tolist(), len(payloads)]
    parts = [part for first, end in pairwise(edges) for part in _decoded(payloads[first:end], first, now_ms)]
    batch = Batch.joined([part.batch for part in parts])
    message_of_row = np.concatenate([np.empty(0, np.int64), *(part.message_of_row for part in parts)])
    faults = [fault for part in parts for fault in part.faults if fault.message not in ended]

    # By the time of arrival too, so that a message that is read late, or again, is judged the same.
    arrived_ms = [
        each.timestamp if each.timestamp_type == _STAMPED_BY_BROKER else now_ms for each in messages
    ]
    ahead = batch.readings.start_ms > np.array(arrived_ms, np.int64)[message_of_row] + FURTHEST_AHEAD_MS
    if ahead.any():
        cause = "its time was over 10 minutes ahead when it reached Kafka; check the clock"
        indexes, counts = np.unique(message_of_row[ahead], return_counts=True)
        faults += [Fault(index, cause, n) for index, n in zip(indexes.tolist(), counts.tolist(), strict=True)]
        batch, message_of_row = batch.take(~ahead), message_of_row[~ahead]
    imported = np.array([bool(each.headers) and IMPORT in dict(each.headers) for each in messages], np.bool_)
    return Unpacked(batch, message_of_row, faults, imported[message_of_row], list(ended.values()))


def _ended(message: KafkaRecord) -> MeterId | None:
    meter = dict(message.headers).get(END_OF_LOG)
    if not (meter and message.key):
        return None
    return MeterId(message.key.decode(errors="replace"), meter.decode(errors="replace"))


def _decoded(payloads: list[bytes], first: int, now_ms: int) -> Iterator[_Part]:
    try:
        decoded = decode_messages(payloads, now_ms)
    except MemoryError:
        raise
    except Exception as error:
        # Decoding depends on the bytes alone, so a restart would stop at the same message for ever.
        if half := len(payloads) // 2:
            yield from _decoded(payloads[:half], first, now_ms)
            yield from _decoded(payloads[half:], first + half, now_ms)
        else:
            log.exception("a message could not be decoded")
            fault = Fault(first, f"it could not be decoded: {error!r}", 1)
            yield _Part(Batch.joined([]), np.empty(0, np.int64), [fault])
    else:
        faults = [Fault(first + each.index, each.cause, each.readings) for each in decoded.problems]
        yield _Part(decoded.batch, decoded.message_of_row + first, faults)
