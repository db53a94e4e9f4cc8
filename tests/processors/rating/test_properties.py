"""What holds for any night from a trusted meter that gives only LAeq, with no background."""

import numpy as np
import pytest

from processors.rating.comparison import laeq_rating
from tests.support.readings import NIGHT, message, only_period


def random_night(random, step_s, hours=8):
    """Spells of any level, which together come within a few dB of the limit."""
    count = round(hours * 3600 / step_s)
    spell = np.sort(random.integers(0, count, 12)).searchsorted(np.arange(count))
    levels = random.uniform(-15, 8, 13)[spell] + random.normal(0, random.choice([0.2, 2]), count)
    return levels - averaged(levels, count)[0] + random.uniform(40, 47)


def averaged(levels, factor):
    return 10 * np.log10((10 ** (levels / 10)).reshape(-1, factor).mean(axis=1))


def rated(levels, step_s, **settings):
    blocks = [
        message(NIGHT, levels[first : first + 3000].tolist(), step_s, after_s=first * step_s)
        for first in range(0, len(levels), 3000)
    ]
    period = only_period(*blocks, **settings)
    assert not period.doubtful_seconds
    return period


def test_quieter_readings_never_turn_a_period_into_exceeded():
    before = set()
    for seed in range(60):
        random = np.random.default_rng(seed)
        step_s, settings = (
            int(random.choice([10, 60, 600])),
            {"interval_minutes": int(random.choice([5, 60, 240]))},
        )
        loud = random_night(random, step_s, hours=random.choice([0.5, 3, 6, 7, 8]))
        # Lowering what is quiet already widens the spread of the intervals the most.
        quiet = np.where(loud < np.percentile(loud, random.uniform(20, 95)), loud / 4 + 10, loud)
        verdicts = [rated(levels, step_s, **settings).verdict for levels in (loud, np.minimum(loud, quiet))]
        assert verdicts[0] == "exceeded" or verdicts[1] != "exceeded", seed
        before.add(verdicts[0])
    assert before >= {"exceeded", "undetermined"}


def test_a_whole_period_s_laeq_verdict_does_not_depend_on_the_interval():
    seen = set()
    for seed in range(12):
        random = np.random.default_rng(seed)
        step_s = int(random.choice([30, 60, 900, 3600]))
        levels = random_night(random, step_s)
        ratings = [
            laeq_rating(rated(levels, step_s, interval_minutes=each)) for each in (1, 5, 13, 90, 250, 480)
        ]
        expected = "exceeded" if round(averaged(levels, len(levels))[0] + 1.4, 2) > 45 else "compliant"
        assert {rating.verdict for rating in ratings} == {expected}, seed
        seen.add(expected)
    assert len(seen) == 2


@pytest.mark.parametrize(("step_s", "hours"), [(1, 8), (0.1, 0.5)])
def test_averaging_to_a_longer_step_never_turns_exceeded_into_compliant(step_s, hours):
    exceeded = 0
    for seed in range(8):
        random = np.random.default_rng(seed)
        levels = random_night(random, step_s, hours) - random.choice([0, 6, 6])
        levels[random.integers(len(levels))] = random.uniform(57, 75)
        factors = (1, 2, 10, 60, 600)
        verdicts = [rated(averaged(levels, n), step_s * n, min_coverage=0.05).verdict for n in factors]
        if "exceeded" in verdicts:
            assert "compliant" not in verdicts[verdicts.index("exceeded") :], seed
            exceeded += 1
    assert exceeded
