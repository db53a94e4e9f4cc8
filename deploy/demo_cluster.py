"""The whole network pipeline on this machine: simulated meters, Mosquitto, a gateway, Kafka, two workers and
InfluxDB. All of it listens on loopback, and its data is removed at the end."""

import argparse
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

import httpx
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from connectors.http.client import ReadingClient
from connectors.messages import encode_blocks
from deploy.pipeline import SONOWATCH, Node, Pipeline
from deploy.services import InfluxDB, Kafka, Mosquitto, ServiceUnavailable
from processors.errors import SonowatchError
from processors.time_units import DAY_MS, MINUTE_MS
from sonowatch.clock import now_ms
from sonowatch.services.kafka import publish
from sonowatch.simulation.meters import history, live, simulated_meters, site_file

_METERS = simulated_meters()
_HISTORY_DAYS = 2
_HISTORY_STEP_S = 10
_POST_EVERY_S = 5


def run_demo(folder: Path, seconds: float) -> None:
    with ExitStack() as stack:
        print("Starting Kafka, InfluxDB and Mosquitto. The first time, they are downloaded...", flush=True)
        kafka = stack.enter_context(Kafka(folder / "kafka"))
        influxdb = stack.enter_context(InfluxDB(folder / "influxdb"))
        broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        config = folder / "sites.toml"
        config.write_text(
            f'store.url = "influxdb://{influxdb.address}/noise"\n'
            f'kafka = {{bootstrap = "{kafka.address}", partitions = 6}}\n'
            f"mqtt.port = {broker.port}\n\n{site_file(_METERS)}",
            encoding="utf-8",
        )
        pipeline = stack.enter_context(Pipeline(config))
        gateway, workers = pipeline.gateway(), [pipeline.worker(), pipeline.worker()]
        pipeline.wait_for_group(*workers)

        print(f"Publishing {_HISTORY_DAYS} days of {len(_METERS)} simulated sites...\n", flush=True)
        live_from_ms = now_ms() // MINUTE_MS * MINUTE_MS
        calendar = pipeline.settings.site(_METERS[0].id.site).method.calendar
        start_ms = calendar.window_at(live_from_ms - _HISTORY_DAYS * DAY_MS).start_ms
        publish(pipeline.settings, history(_METERS, start_ms, live_from_ms, _HISTORY_STEP_S))
        pipeline.wait_until_stored(workers[0])
        subprocess.run([*SONOWATCH, "review", "--config", config, "--site", _METERS[0].id.site], check=True)

        print(f"\nKafka      {kafka.address}\nInfluxDB   {influxdb.url}, database noise")
        print(f"Mosquitto  {broker.address}\nGateway    {gateway.url}/api/v1/readings")
        for number, worker in enumerate(workers, 1):
            print(f"Worker {number}   {worker.url}/metrics, process {worker.process.pid}")
        print(f"\nTry: {Path(sys.executable).with_name('sonowatch')} review --config {config}")
        print("Or kill a worker, and see the other take over. Ctrl-C stops the demo.\n", flush=True)
        _feed(gateway, broker, workers, live_from_ms, seconds)


def _feed(gateway: Node, broker: Mosquitto, workers: list[Node], start_ms: int, seconds: float) -> None:
    """The first meter publishes over MQTT, and the others post."""
    until = time.monotonic() + seconds
    mqtt = Client(CallbackAPIVersion.VERSION2)
    mqtt.connect(broker.host, broker.port)
    mqtt.loop_start()
    with closing(ReadingClient(gateway.url)) as client, ExitStack() as stack:
        stack.callback(mqtt.loop_stop)
        stack.callback(mqtt.disconnect)
        for batch in live(_METERS, start_ms, _POST_EVERY_S, Event()):
            for meter, readings in batch.by_meter():
                blocks = list(encode_blocks(meter, readings))
                if meter == _METERS[0].id:
                    mqtt.publish(f"sonowatch/readings/{meter.site}", b"\n".join(blocks), qos=1)
                else:
                    client.send(blocks)
            print(" | ".join(f"worker {n}: {_state(each)}" for n, each in enumerate(workers, 1)), flush=True)
            if time.monotonic() > until:
                return


def _state(worker: Node) -> str:
    if worker.process.poll() is not None:
        return "ended"
    try:
        stored = worker.metric("worker_readings_total", outcome="accepted")
        partitions, lag = worker.metric("worker_partitions"), worker.metric("worker_lag")
    except httpx.TransportError:
        return "no answer"
    return f"{partitions:.0f} partitions, {stored:,.0f} readings, lag {lag:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m deploy.demo_cluster", description=__doc__)
    parser.add_argument("--seconds", type=float, default=float("inf"), help="stop after this much live time")
    seconds = parser.parse_args().seconds
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="sonowatch-cluster-") as folder:
            run_demo(Path(folder), seconds)
    except (ServiceUnavailable, SonowatchError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
