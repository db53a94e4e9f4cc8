"""Time spent at each level, in steps of 0.1 dB, and the percentile levels that follow from it."""

from collections.abc import Sequence

import numpy as np

from processors.acoustics.levels import round_half_up
from processors.acoustics.readings import MAX_LEVEL_DB
from processors.arrays import Floats, Ints

BINS = round(MAX_LEVEL_DB * 10) + 1


def bin_of(levels_db: Floats) -> Ints:
    return round_half_up(levels_db * 10).astype(np.int64)


def exceeded_levels(ms_by_bin: Floats, percents: Sequence[float]) -> Floats:
    """Ln for each n: the highest level reached or exceeded for at least n % of the time.

    Bins are on the last axis, which the percents take over. NaN where no time was measured.
    """
    at_or_above = ms_by_bin[..., ::-1].cumsum(axis=-1)
    total = at_or_above[..., -1:]
    highest_bin = ms_by_bin.shape[-1] - 1
    from_top = (at_or_above[..., None, :] >= (total * np.array(percents) / 100)[..., None]).argmax(axis=-1)
    return np.where(total > 0, (highest_bin - from_top) / 10, np.nan)


def exceeded_levels_by_group(
    group: Ints, bins: Ints, ms: Ints, groups: int, percents: Sequence[float]
) -> Floats:
    """`exceeded_levels` of each group. One running sum of whole ms, from each top bin down, serves all."""
    highest = int(bins.max())
    width = highest - int(bins.min()) + 1
    running = np.bincount(group * width + (highest - bins), ms, groups * width).cumsum()
    ends = running[width - 1 :: width, None]
    totals = np.diff(ends, axis=0, prepend=0)
    places = np.searchsorted(running, ends - totals + np.ceil(totals * np.array(percents) / 100))
    return np.where(totals > 0, (highest - places % width) / 10, np.nan)
