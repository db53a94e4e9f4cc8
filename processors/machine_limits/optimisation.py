"""Annex В, in one band: what weak machines (under their limits) leave unused goes to powerful ones (over).

A machine whose actual power is unknown (NaN) is neither, and keeps its limit. The annex checks only the
workplace nearest to a machine; here every workplace is checked. Powers are in pW, by machine.
"""

from dataclasses import dataclass

import numpy as np

from processors.arrays import Floats
from processors.machine_limits.inverse import System

_ROUNDING_SLACK = 1 + 1e-9


@dataclass(frozen=True)
class Sequential:
    powers: Floats  # With the first group raised.
    highest: Floats  # (В.4): with the whole reserve given to that one machine; NaN unless it is powerful.
    groups: list[tuple[int, ...]]  # Each can keep its actual powers at the same time (В.3.5).


def uniform(system: System, limits: Floats, actual: Floats) -> Floats:
    """В.2, repeated while it lifts a machine to its actual power, since that machine needs no more."""
    powers = np.fmin(limits, actual)
    is_reserve_new = bool((actual < limits).any())
    while is_reserve_new and (powerful := actual > powers * _ROUNDING_SLACK).any():
        matrix = system.matrix[:, powerful]
        remaining = system.targets - system.matrix[:, ~powerful] @ powers[~powerful]  # (В.1)
        # The limits may have used the tolerance already, and none is to fall.
        targets = np.maximum(remaining, matrix @ powers[powerful] / system.tolerance)
        rest = System(matrix, system.gaps_m[:, powerful], targets, system.tolerance)
        powers[powerful] = rest.solve(floor=powers[powerful])
        is_reserve_new = bool((actual < powers).any())
        powers = np.fmin(powers, actual)
    return powers


def sequential(system: System, limits: Floats, actual: Floats) -> Sequential:
    """В.3: machines are raised to their actual powers, the most powerful first, while the reserve lasts."""
    powers = np.fmin(limits, actual)
    reserve = np.maximum(system.targets, system.matrix @ limits) - system.matrix @ powers
    highest = np.where(actual > limits, powers + (reserve[:, None] / system.matrix).min(axis=0), np.nan)
    candidates = sorted(np.flatnonzero(highest >= actual).tolist(), key=lambda machine: -actual[machine])
    needs = system.matrix * (actual - powers)
    groups: list[tuple[int, ...]] = []
    for start in range(len(candidates)):
        group = _group(candidates[start:], needs, reserve)
        if not any(set(group) <= set(earlier) for earlier in groups):
            groups.append(group)
    raised = list(groups[0]) if groups else []
    powers[raised] = actual[raised]
    return Sequential(powers, highest, groups)


def _group(machines: list[int], needs: Floats, reserve: Floats) -> tuple[int, ...]:
    """Formulas (В.5) and (В.6): a machine that does not fit is passed over, and takes nothing."""
    group = []
    for machine in machines:
        if (needs[:, machine] <= reserve * _ROUNDING_SLACK).all():
            group.append(machine)
            reserve = reserve - needs[:, machine]
    return tuple(group)
