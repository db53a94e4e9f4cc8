"""A worker's progress as Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from streams.worker.status import WorkerStatus


class WorkerMetrics(Collector):
    def __init__(self, progress: WorkerStatus) -> None:
        self._progress = progress

    def collect(self) -> Iterator[Metric]:
        progress, counts = self._progress, self._progress.counts
        readings = CounterMetricFamily("sonowatch_worker_readings", "Readings taken.", labels=["outcome"])
        readings.add_metric(["accepted"], counts.readings)
        readings.add_metric(["duplicate"], counts.duplicates)
        readings.add_metric(["rejected"], counts.rejects)
        readings.add_metric(["forwarded"], counts.forwarded)
        yield readings
        yield SummaryMetricFamily(
            "sonowatch_worker_write_seconds",
            "Time to rate and store a batch.",
            counts.batches,
            counts.write_s,
        )
        for name, meaning, value in (
            ("lag", "Messages in its partitions that are not stored yet.", progress.lag),
            ("partitions", "Partitions that it owns.", progress.partitions),
            ("caught_up", "1 while it may close windows by the wall clock.", progress.caught_up),
        ):
            yield GaugeMetricFamily(f"sonowatch_worker_{name}", meaning, value)
