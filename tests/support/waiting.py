import time


def eventually(condition, timeout_s=90):
    """The first true value that `condition` gives."""
    deadline = time.monotonic() + timeout_s
    while True:
        asked = time.monotonic()
        if value := condition():
            return value
        assert time.monotonic() < deadline, "the condition was not met in time"
        # A costly question would take the processor from the work that it waits for.
        time.sleep(min(0.05 + 4 * (time.monotonic() - asked), 0.5))
