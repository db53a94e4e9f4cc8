"""Shares a long review among the processor's cores. The result is the same as from one process."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache

import msgspec

from processors.rating.results import Interval
from sonowatch.settings.store import StoreSettings
from sonowatch.stores import open_store
from streams.review.chunk import Chunk, ChunkMapper, ChunkResult, in_this_process
from streams.storage.protocol import Store

MIN_SHARED_CHUNKS = 8
_MAX_HELPERS = 3
_QUEUED_PER_HELPER = 3

_decode_intervals = msgspec.msgpack.Decoder(list[Interval]).decode


@contextmanager
def on_all_cores(settings: StoreSettings) -> Iterator[ChunkMapper]:
    """Enter it before the store is opened: a forked process must not inherit an open SQLite file."""
    helpers = min(len(os.sched_getaffinity(0)) - 1, _MAX_HELPERS) if sys.platform == "linux" else 0
    if not helpers:
        yield in_this_process
        return

    def rate(store: Store, chunks: Sequence[Chunk]) -> list[ChunkResult]:
        if len(chunks) < MIN_SHARED_CHUNKS:
            return in_this_process(store, chunks)
        # This process works from the front, and the helpers from the back.
        waiting, rated_here, shared = deque(chunks), [], list[Future[tuple[ChunkResult, bytes]]]()
        while waiting:
            queued = sum(not future.done() for future in shared)
            if queued < min(helpers * _QUEUED_PER_HELPER, helpers * len(waiting) // 2):
                shared.append(pool.submit(_rate, settings, waiting.pop()))
            else:
                rated_here.append(waiting.popleft().rate(store))
        return rated_here + [_received(*future.result()) for future in reversed(shared)]

    with ProcessPoolExecutor(helpers, multiprocessing.get_context("fork"), _prepare) as pool:
        pool.submit(int)  # The first task starts them all.
        yield rate


def _prepare() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@cache
def _store(settings: StoreSettings) -> Store:
    return open_store(settings, read_only=True)


def _rate(settings: StoreSettings, chunk: Chunk) -> tuple[ChunkResult, bytes]:
    """The intervals travel as MessagePack, which is quicker than pickle."""
    rated = chunk.rate(_store(settings))
    intervals, rated.result.intervals = rated.result.intervals, []
    return rated, msgspec.msgpack.encode(intervals)


def _received(rated: ChunkResult, intervals: bytes) -> ChunkResult:
    rated.result.intervals = _decode_intervals(intervals)
    return rated
