"""Sound through Kafka: a recording that is published, and a station that sends to a gateway."""

import subprocess
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.support.cli import COMMAND, run_json
from tests.support.pipeline import pipeline_on, toml_table
from tests.support.sound import FULL_SCALE_DB, tone, wav

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pipeline")]

RATE_HZ = 8000
NOON = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0) - timedelta(days=1)


def test_a_published_recording_and_a_station_give_the_levels_of_the_sound(tmp_path, kafka, influxdb):
    sound = wav(np.concatenate([tone(level_db, 30, rate_hz=RATE_HZ) for level_db in (60, 70)]), RATE_HZ)
    (recording := tmp_path / "street.wav").write_bytes(sound)
    flags = ["--full-scale-db", str(FULL_SCALE_DB), "--start", NOON.isoformat()]
    sites = "".join(toml_table(f"sites.{site}", timezone="UTC") for site in ("file", "station"))
    with pipeline_on(tmp_path, kafka, influxdb, sites) as pipeline:
        config, gateway, worker = ("--config", pipeline.config), pipeline.gateway(), pipeline.worker()
        run_json("publish", recording, *config, "--site", "file", *flags)
        station = ["--to", gateway.url, "--site", "station", "--spool", tmp_path / "spool"]
        subprocess.run([*COMMAND, "listen", "-", *station, *flags], input=sound, check=True, timeout=120)
        pipeline.wait_until_stored(worker)

        for site in ("file", "station"):
            reviewed = run_json("review", *config, "--site", site)
            overall, (period,) = reviewed["overall"], reviewed["periods"]
            assert (overall["seconds"], period["unverified"]) == (60, True)
            # 10 lg((10^6 + 10^7) / 2) = 67.40
            assert (overall["laeq"], overall["lamax"]) == pytest.approx((67.4, 70), abs=0.02)
