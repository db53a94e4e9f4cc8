import re
import subprocess
import sys

import pytest

from deploy.services import InfluxDB, Kafka, Mosquitto
from tests.support.reference import ROOT
from tests.support.services import obtained


@pytest.mark.slow
def test_the_cluster_demo_gives_verdicts_and_takes_live_readings():
    for server in (Kafka, InfluxDB, Mosquitto):
        obtained(server.fetch)
    command = [sys.executable, "-m", "deploy.demo_cluster", "--seconds", "12"]
    printed = subprocess.check_output(command, cwd=ROOT, text=True, timeout=300)

    assert "exceeded" in printed.lower()
    lines = re.findall(r"([\d,]+) readings.*?([\d,]+) readings, lag", printed)
    totals = [sum(int(count.replace(",", "")) for count in line) for line in lines]
    assert totals[-1] > totals[0] > 0
