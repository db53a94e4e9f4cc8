"""How reports, the terminal and the page round figures. The variants differ at the last digit."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

_MAX_SUM_ERROR_DB = 0.35  # Of seven terms, each rounded to 0.1 dB.


def decimals_for(comparisons: Iterable[tuple[float | None, float | None]]) -> int:
    """Two decimals where one could hide which side of its limit a level is on; pairs are (level, limit).

    The margin is wider than that of `decimals_beside`, since a protocol's reader adds up the printed terms.
    """
    gaps_db = (abs(level - limit) for level, limit in comparisons if level is not None and limit is not None)
    return 2 if any(gap_db <= _MAX_SUM_ERROR_DB for gap_db in gaps_db) else 1


def percent(share: float) -> float:
    return round(share * 100, 1)


def percent_down(share: float) -> int:
    """For the page, which shows no decimals: a coverage or a budget must not read as full before it is."""
    return int(share * 100 + 1e-9)


def rounded(value: Any, decimals: int = 2) -> object:
    """Numbers or nested lists for JSON; None if not finite. `round_for_output` differs: its ties go up."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [rounded(item, decimals) for item in value]
    return None if value is None or not math.isfinite(value) else round(value, decimals) + 0.0
