"""Gateways and workers as processes of their own, for the demo, the tests and the benchmarks."""

import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Self, TypeVar

import httpx
from prometheus_client.parser import text_string_to_metric_families

from connectors.kafka.admin import Admin
from connectors.kafka.connection import Connection
from sonowatch.settings import load_settings
from streams.storage.protocol import StoreUnavailableError
from streams.worker.bus import Commit

T = TypeVar("T")

SONOWATCH = (sys.executable, "-m", "sonowatch")
_WAIT_S = 120
_STOP_S = 40


class Node:
    """One `sonowatch gateway` or `worker`. All that it prints goes to `log`."""

    def __init__(self, command: Sequence[object], log: Path, environment: Mapping[str, str] | None) -> None:
        self.log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, cwd=log.parent, env=environment
            )

    @property
    def url(self) -> str:
        found = self.wait_until(lambda: re.search(r" at (http://\S+)\n", self.log.read_text()), "an address")
        return found[1]

    def is_healthy(self) -> bool:
        return httpx.get(f"{self.url}/healthz", timeout=_STOP_S, trust_env=False).is_success

    def metric(self, name: str, **labels: str) -> float:
        """`name` is without the leading `sonowatch_`."""
        text = httpx.get(f"{self.url}/metrics", timeout=_STOP_S, trust_env=False).text
        samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
        return next(s.value for s in samples if (s.name, s.labels) == (f"sonowatch_{name}", labels))

    def wait_until(self, condition: Callable[[], T | None], what: str, timeout_s: float = _WAIT_S) -> T:
        """Gives up at once if the process ends."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                state = (
                    "still running" if self.process.poll() is None else f"status {self.process.returncode}"
                )
                raise RuntimeError(f"waited in vain for {what} ({state}):\n{self.log.read_text()[-4000:]}")
            time.sleep(0.1)
        return value

    def freeze(self) -> None:
        """Returns once all its threads have stopped: on a busy machine, some run on after the signal."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def stop(self) -> int:
        """In order, and by force if that takes too long. Gives the exit status."""
        self.resume()
        self.process.terminate()
        try:
            return self.process.wait(_STOP_S)
        finally:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Pipeline:
    """The nodes of one site file. Their logs go beside it, and leaving the `with` block kills them."""

    def __init__(self, config: Path, environment: Mapping[str, str] | None = None) -> None:
        self.config, self._environment = config.resolve(), environment
        self.settings = load_settings(self.config)
        self.connection = Connection(self.settings.kafka, self.config.parent)
        self.nodes: list[Node] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for node in self.nodes:
            node.kill()

    def gateway(self, port: int = 0, program: Sequence[object] = SONOWATCH) -> Node:
        return self._start("gateway", self.config, port, program)

    def worker(self, config: Path | None = None, program: Sequence[object] = SONOWATCH) -> Node:
        """It returns at once; `wait_for_group` waits for the worker to have its partitions."""
        return self._start("worker", config or self.config, 0, program)

    def wait_for_group(self, *workers: Node) -> None:
        """Until these workers alone share all partitions."""

        def shared() -> bool:
            counts = [worker.metric("worker_partitions") for worker in workers]
            return sum(counts) == self.settings.kafka.partitions and max(counts) - min(counts) <= 1

        workers[0].wait_until(shared, "the workers to share the partitions")

    def wait_until_stored(self, worker: Node, timeout_s: float = _WAIT_S) -> None:
        """Until the group has acknowledged every message. `worker` is one that must stay alive."""
        with closing(Admin(self.connection)) as admin:

            def all_acknowledged() -> bool:
                try:
                    commits, ends = admin.commits(), admin.end_offsets()
                except StoreUnavailableError:  # Such as a new cluster that has no coordinator yet.
                    return False
                return all(commits.get(number, Commit(0)).offset >= end for number, end in ends.items())

            worker.wait_until(all_acknowledged, "every message to be stored", timeout_s)

    def _start(self, command: str, config: Path, port: int, program: Sequence[object]) -> Node:
        log = self.config.parent / f"{command}-{len(self.nodes) + 1}.log"
        self.nodes.append(
            Node([*program, command, "--config", config, "--port", port], log, self._environment)
        )
        return self.nodes[-1]
