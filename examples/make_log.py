"""Prints log.csv: a simulated day and night by a quiet street, with a car alarm from 01:10 to 01:50.

Run it as `python examples/make_log.py > examples/log.csv`. No real meter is behind these levels.
"""

import math
import random
from datetime import datetime, timedelta

START = datetime(2026, 3, 2, 7)
ALARM_START, ALARM_END = datetime(2026, 3, 3, 1, 10), datetime(2026, 3, 3, 1, 50)
# The street's level at each full hour, from midnight.
STREET_DB = [40, 38, 37, 37, 38, 40, 42, 45, 51, 51, 50, 49, 49, 49, 49, 50, 51, 52, 52, 50, 48, 46, 44, 42]


def main() -> None:
    seeded = random.Random(1)
    print("Time,LAeq,LASmax,LASmin")
    for minute in range(24 * 60):
        time = START + timedelta(minutes=minute)
        this_hour, next_hour = STREET_DB[time.hour], STREET_DB[(time.hour + 1) % 24]
        street = this_hour + (next_hour - this_hour) * time.minute / 60
        laeq = street + seeded.triangular(-3.5, 3.5)
        lasmax, lasmin = laeq + seeded.uniform(3.5, 9), laeq - seeded.uniform(2.5, 5)
        if ALARM_START <= time < ALARM_END:
            alarm = seeded.uniform(60, 62)
            laeq = 10 * math.log10(10 ** (laeq / 10) + 10 ** (alarm / 10))
            lasmax = alarm + seeded.uniform(4, 6)
        print(f"{time},{laeq:.1f},{lasmax:.1f},{lasmin:.1f}")


if __name__ == "__main__":
    main()
