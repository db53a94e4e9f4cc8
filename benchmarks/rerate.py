"""`rerate` of a month of a live site with 20 meters, and how long another site's readings wait meanwhile.

Every meter of both sites posts once a second. A reading's wait runs from its post until the store has it.
"""

import json
import subprocess
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks.deployments import Running, gateway_and_workers, one_process
from benchmarks.measure import SONOWATCH, report
from processors.acoustics.readings import Readings
from processors.time_units import DAY_MS, MINUTE_MS
from sonowatch.api.ingest import load
from sonowatch.clock import now_ms
from sonowatch.settings import load_settings
from sonowatch.stores import open_store
from streams.batch import Batch, MeterId
from streams.engine.runner import EngineRunner
from streams.storage.protocol import Store
from streams.storage.tables import METERS

DAYS, MAX_WAIT_S = 30, 3
BUSY, OTHER = [MeterId("busy", f"m{number}") for number in range(20)], MeterId("other", "m1")
SITES = "".join(
    f'[sites.{name}]\ntimezone = "UTC"\nlimits = "ru/dwelling-grounds"\n' for name in ("other", "busy")
)


def month(meter: MeterId, end_ms: int) -> Batch:
    start_ms = np.arange(end_ms - DAYS * DAY_MS, end_ms, MINUTE_MS)
    laeq = np.random.default_rng(0).normal(45, 3, len(start_ms)).round(1)
    readings = Readings(start_ms, np.full_like(start_ms, MINUTE_MS), laeq, start_ms * 0, {"lasmax": laeq + 5})
    return Batch.of(meter, readings)


def post_and_wait(client: httpx.Client, store: Store, second: int) -> float:
    started = time.monotonic()
    messages = [
        {"site": site, "meter": meter, "time": second, "laeq": 40 + second % 7}
        for site, meter in (*BUSY, OTHER)
    ]
    client.post("/api/v1/readings", json=messages).raise_for_status()
    while not any(state.last_ms > second * 1000 for state in store.records(METERS, *OTHER)):
        time.sleep(0.05)
    return time.monotonic() - started


def measure(name: str, running: Running) -> None:
    settings, end_ms = load_settings(running.config), now_ms() // MINUTE_MS * MINUTE_MS
    changed = running.config.with_name("changed.toml")
    changed.write_text(running.config.read_text() + 'source = "air"\n')
    first, last = (
        np.datetime64(time_ms, "ms").astype("M8[D]") for time_ms in (end_ms - DAYS * DAY_MS, end_ms)
    )
    command = [
        *SONOWATCH,
        "rerate",
        "--config",
        changed,
        "--site",
        "busy",
        "--from",
        first,
        "--to",
        last,
        "--json",
    ]
    output = changed.with_name("rerated.json")
    with closing(open_store(settings.store)) as store, output.open("wb") as sink:
        load(EngineRunner(settings.engine_sites, store), (month(meter, end_ms) for meter in BUSY), now_ms)
        started, waits_s = time.monotonic(), []
        with (
            httpx.Client(base_url=running.nodes[0].url, trust_env=False, timeout=60) as client,
            subprocess.Popen(list(map(str, command)), stdout=sink) as rerate,
        ):
            while rerate.poll() is None:
                waits_s.append(post_and_wait(client, store, now_ms() // 1000 - 1))
                time.sleep(max(1 - waits_s[-1], 0))
    count = 0 if rerate.returncode else len(json.loads(output.read_bytes())["rerated"])
    figure = f"{count} periods in {time.monotonic() - started:.0f} s"
    report(f"{name}, rerate", figure, "it ends well", count >= len(BUSY) * (2 * DAYS - 2))
    report(
        f"{name}, longest wait", f"{max(waits_s):.1f} s", f"under {MAX_WAIT_S} s", max(waits_s) < MAX_WAIT_S
    )


def main() -> None:
    for name, deployment in (("serve on SQLite", one_process), ("gateway and worker", gateway_and_workers)):
        with TemporaryDirectory() as folder, deployment(Path(folder), SITES) as running:
            measure(name, running)


if __name__ == "__main__":
    main()
