"""Runs every benchmark, or those named: `python -m benchmarks [NAME...]`. Status 1 means a missed target."""

import subprocess
import sys

import psutil

NAMES = (
    "startup",
    "assess_files",
    "sound",
    "review_year",
    "page",
    "storage",
    "worker_rate",
    "live_meters",
    "overload",
    "rerate",
    "soak",
    "long_run",
)


def meets_its_targets(name: str) -> bool:
    missed = False
    psutil.cpu_times_percent()
    command = [sys.executable, "-u", "-m", f"benchmarks.{name}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="", flush=True)
            missed |= line.startswith("MISSED")
    # Answers wait while a virtual machine's host runs something else.
    print(f"{name}: the host took {getattr(psutil.cpu_times_percent(), 'steal', 0):.0f} % of the time")
    return not missed and not process.returncode


if __name__ == "__main__":
    failed = [name for name in sys.argv[1:] or NAMES if not meets_its_targets(name)]
    sys.exit(f"Missed or failed: {', '.join(failed)}" if failed else 0)
