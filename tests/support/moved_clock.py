"""Sonowatch with a wall clock that the test moves. Run as a program: FILE, then the command's arguments."""

import mmap
import runpy
import struct
import sys
import time
from contextlib import contextmanager

_OFFSET = struct.Struct("d")


class MovedClock:
    """Any number of processes that are started with `command` share it."""

    def __init__(self, path, ahead_s=0):
        self._path, self.command = path, [sys.executable, __file__, str(path)]
        path.write_bytes(_OFFSET.pack(ahead_s))

    def set(self, ahead_s):
        with self._path.open("r+b") as file:
            file.write(_OFFSET.pack(ahead_s))

    @contextmanager
    def jump(self, ahead_s, seconds=3):
        """It comes back when the block is done, and `seconds` have passed."""
        ends = time.monotonic() + seconds
        self.set(ahead_s)
        try:
            yield
            time.sleep(max(ends - time.monotonic(), 0))
        finally:
            self.set(0)


class StillClocks:
    """Stands in for the `time` module. Both clocks move only when the test says so."""

    def __init__(self, wall_ms):
        self.wall_ms, self._monotonic_s = wall_ms, 1000.0

    def wait(self, seconds):
        self.wall_ms += round(seconds * 1000)
        self._monotonic_s += seconds

    def time_ns(self):
        return self.wall_ms * 1_000_000

    def monotonic(self):
        return self._monotonic_s


if __name__ == "__main__":
    del sys.path[0]  # This folder's modules would hide others.
    with open(sys.argv.pop(1), "rb") as shared:
        memory, real_ns = mmap.mmap(shared.fileno(), 0, access=mmap.ACCESS_READ), time.time_ns
    time.time_ns = lambda: real_ns() + round(_OFFSET.unpack(memory)[0] * 1e9)
    time.time = lambda: time.time_ns() / 1e9
    runpy.run_module("sonowatch", run_name="__main__")
