"""Every change to the whole process: signals, logging and the garbage collector."""

import logging
import signal
import sys


def prepare_process() -> None:
    """Log to standard error, and let SIGTERM and Ctrl-C unwind the stack for a clean stop."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))
