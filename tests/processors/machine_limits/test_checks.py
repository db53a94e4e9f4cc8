"""Impossible input is refused by the name of its key, and doubtful input is flagged."""

import re

import pytest

from processors.errors import InputError
from processors.machine_limits.notes import warnings
from tests.support.shops import limits, machine

ROOM = {"size_m": [20, 10, 5], "type": 1}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"room": ROOM | {"size_m": [20, 0, 5]}}, "room.size_m[1]"),
        ({"room": ROOM | {"size_m": [20, 10]}}, "room.size_m"),
        ({"room": ROOM | {"type": 6}}, "room.type"),
        ({"room": ROOM | {"absorption": 0.2}}, "exactly one of type, absorption"),
        ({"room": {"size_m": [20, 10, 5]}}, "exactly one of type, absorption"),
        ({"room": ROOM | {"lining": [{"area_m2": 701, "absorption": 0.5}]}}, "room.lining: area_m2"),
        ({"room": ROOM | {"lining": {"area_m2": 9, "absorption": [0.5] * 6}}}, "lining[0].absorption: has 6"),
        ({"machines": []}, "machines"),
        ({"machines": [machine(10, 5)] * 301}, "300"),
        ({"machines": [machine(19.6, 5)]}, "machines[0].position_m: the machine spans x = 19.1 to 20.1"),
        ({"machines": [machine(10, 1, size_m=[3, 1, 1], angle_deg=90)]}, "spans y = -0.5 to 2.5"),
        ({"machines": [machine(10, 5, size_m=[1, 1, 6])]}, "machines[0].size_m"),
        ({"machines": [{"size_m": [1, 1, 1]}]}, "machines[0].position_m"),
        ({"machines": [machine(10, 5, actual_lw=[80] * 9)]}, "machines[0].actual_lw: has 9 values"),
        ({"machines": [machine(10, 5, actual_lw=[80] * 8, actual_lwa=70)]}, "machines[0].actual_lwa"),
        ({"machines": [machine(10, 5, actual_lwa=70, actual_from="a.json")]}, "machines[0].actual_from"),
        ({"machines": [machine(10, 5, actual_lwa=float("nan"))]}, "machines[0].actual_lwa"),
        ({"workplaces": []}, "workplaces: the inverse method"),
        ({"workplaces": [{"position_m": [21, 5, 1]}]}, "workplaces[0].position_m"),
        ({"workplaces": [{"position_m": [10, 5, 0.5]}]}, "is inside machines[0]"),
        ({"workplaces": [{"position_m": [1, 1, 1], "movable": True}] * 11}, "11 are movable"),
        ({"permitted_db": [80]}, "permitted_db: has 1"),
        ({"search": {"step_m": 0.01}}, "search.step_m"),
        ({"corrections": {"rows": 1, "spacing_m": 3}}, 'method = "corrections"'),
        ({"method": "corrections", "corrections": {"rows": 1}}, "rows and spacing_m go together"),
        ({"method": "corrections", "workplaces": [], "machines": [{"size_m": [1, 1, 1]}] * 2}, "give rows"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        limits(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"room": ROOM | {"temperature_c": 35}}, "Table Б.2"),
        ({"room": ROOM | {"size_m": [20, 10, 60]}}, "fits no group"),
        ({"machines": [machine(12, 5, size_m=[1, 6, 1])]}, "figure Б.1"),
    ],
)
def test_input_beyond_the_standard_is_flagged(keys, message):
    (warning,) = warnings(limits(**keys), "en")
    assert message in warning


def test_a_distant_machine_in_an_absorbent_tunnel_still_gets_a_finite_limit():
    room = {"size_m": [1000, 6, 2], "absorption": 1.0}
    result = limits(room=room, machines=[machine(10, 5), machine(990, 3)], search={})
    assert all(90 < limit.lwa < 160 for limit in result.machines)
