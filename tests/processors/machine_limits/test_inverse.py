"""The inverse method with annexes А, В and Г."""

from math import log10, pi

import numpy as np
import pytest

from processors.acoustics.bands import a_weighting
from processors.machine_limits.inverse import System
from processors.machine_limits.notes import notes
from processors.machine_limits.optimisation import sequential, uniform
from processors.machine_limits.spec import OCTAVES_HZ
from tests.support.shops import PERMITTED, field, limits, machine, random_layout

REFLECTED = 4 * 0.8 / (0.2 * 700)


def system(matrix, tolerance=1.0001):
    matrix = np.array(matrix, dtype=float)
    return System(matrix, 1 / matrix, np.full(len(matrix), 12.0), tolerance)


def test_one_workplace_follows_formula_5():
    result = limits(machines=[machine(10, 5), machine(6, 5), machine(17, 5)])
    expected = [95 - 10 * log10(1 / (2 * pi * r**2) + REFLECTED) - 10 * log10(3) for r in (4, 8, 3)]
    assert result.stated.limits.lw_db[0] == pytest.approx(expected)


def test_emission_levels_follow_formulas_10_and_11():
    (only,) = limits().machines
    assert only.lwa - only.emission_lpa == pytest.approx(10 * log10(2 * pi * 16), abs=0.1)
    assert only.lw[3] - only.emission_lp[3] == pytest.approx(10 * log10(2 * pi * 16), abs=0.1)


def test_a_square_system_reaches_its_exact_solution():
    matrix = [[1.0, 0.3, 0.1], [0.2, 0.8, 0.3], [0.1, 0.4, 1.2]]
    assert system(matrix, 1.002).solve() == pytest.approx(np.linalg.solve(matrix, [12] * 3), rel=0.01)


def test_a_workplace_that_cannot_be_filled_stays_quiet_and_is_named():
    places = [{"position_m": [11.5, 5, 1]}, {"position_m": [1, 1, 1.5], "name": "Door"}]
    result = limits(workplaces=places)
    assert result.stated.at_limits_db[0, 0] == pytest.approx(95, abs=0.2501)
    assert any("Quieter workplaces: Door" in note for note in notes(result, "en"))


def test_similar_workplaces_all_end_within_the_tolerance():
    result = limits(
        machines=[machine(x, 4) for x in (3, 8, 12, 17)],
        workplaces=[{"position_m": [x, 5.5, 1.5]} for x in (3, 8, 12, 17)],
        tolerance_db=0.05,
    )
    assert np.abs(result.stated.at_limits_db[:8].T - PERMITTED).max() <= 0.0501


@pytest.mark.parametrize("seed", range(36))
def test_machines_at_any_computed_limits_keep_every_workplace_within_the_tolerance(seed):
    layout = random_layout(seed)
    result = limits(**layout)
    for arrangement in filter(None, (result.stated, result.moved)):
        matrix = field(**layout).matrix(arrangement.points_m)
        base, optimised = arrangement.limits, arrangement.optimised
        for chosen in (base, optimised.uniform, optimised.sequential) if optimised else (base,):
            levels_db = 10 * np.log10((matrix * 10 ** (chosen.lw_db[:8, None] / 10)).sum(axis=2))
            over_db = levels_db.max(axis=1) - PERMITTED
            assert over_db.max() <= 0.2501
            if chosen is base:
                assert over_db.min() >= -0.2501, "the limits are needlessly strict"
            else:
                assert (chosen.lw_db >= np.minimum(base.lw_db, base.actual_db) - 1e-6).all()


@pytest.mark.parametrize("seed", range(12))
def test_optimised_a_weighted_limits_keep_the_a_weighted_level(seed):
    layout = random_layout(seed)
    for index, stated in enumerate(layout["machines"]):
        del stated["actual_lw"]
        stated["actual_lwa"] = (70, 110)[index % 2]
    layout["machines"].append(layout["machines"][0] | {"actual_lwa": 110})
    result = limits(**layout).stated
    matrix, base_db = field(**layout).matrix(result.points_m), result.limits.lw_db
    permitted_dba = 10 * log10(sum(10 ** ((PERMITTED + a_weighting(OCTAVES_HZ)) / 10)))
    for chosen in (result.optimised.uniform, result.optimised.sequential):
        weighted_db = base_db[:8] + a_weighting(OCTAVES_HZ)[:, None] + chosen.lw_db[8] - base_db[8]
        assert (
            10 * np.log10((matrix * 10 ** (weighted_db[:, None] / 10)).sum(axis=(0, 2))).max()
            <= permitted_dba + 0.2501
        )


def test_uniform_optimisation_follows_formula_v2():
    # Each of three has a share of 4. The first uses 1, which leaves 11 for the other two.
    powers = uniform(system([[1, 2, 4]]), np.array([4.0, 2, 1]), np.array([1.0, 50, 50]))
    assert powers == pytest.approx([1, 5.5 / 2, 5.5 / 4])


def test_uniform_optimisation_passes_on_what_a_satisfied_machine_leaves():
    powers = uniform(system([[1, 1, 1, 1]]), np.full(4, 3.0), np.array([1, 3.5, 50, np.nan]))
    assert powers == pytest.approx([1, 3.5, 4.5, 3])


def test_sequential_optimisation_finds_the_groups_that_fit_the_reserve():
    # Two weak machines leave 3; the others lack 2.5, 2, 0.4 and 48.
    result = sequential(system([[1] * 6]), np.full(6, 2.0), np.array([0.5, 0.5, 4.5, 4, 2.4, 50]))
    assert result.highest == pytest.approx([np.nan, np.nan, 5, 5, 5, 5], nan_ok=True)
    assert result.groups == [(2, 4), (3, 4)]
    assert result.powers == pytest.approx([0.5, 0.5, 4.5, 2, 2.4, 2])


def test_the_quietest_place_is_the_far_corner():
    result = limits(machines=[machine(4, 3)], workplaces=[{"position_m": [6, 3, 1.5]}])
    assert result.moved.points_m.tolist() == [[19.5, 9.5, 1.5]]
    expected_db = 95 - 10 * log10(1 / (2 * pi * (15.5**2 + 6.5**2 + 1.5**2)) + REFLECTED)
    assert result.moved.limits.lw_db[0, 0] == pytest.approx(expected_db)


@pytest.mark.parametrize(
    "place", [{"position_m": [19.5, 9.5, 1.5]}, {"position_m": [6, 3, 1], "movable": False}]
)
def test_a_well_placed_or_fixed_workplace_stays(place):
    assert limits(machines=[machine(4, 3)], workplaces=[place]).moved is None


def test_moved_workplaces_keep_apart_and_fixed_ones_stay():
    places = [{"position_m": [x, 3, 1.5], "movable": x < 9} for x in (2.8, 5.5, 16)]
    first, second, fixed = limits(machines=[machine(4, 3)], workplaces=places).moved.points_m
    assert np.linalg.norm(first - second) >= 1
    assert min(first[0], second[0]) > 15
    assert fixed.tolist() == [16, 3, 1.5]


def test_the_map_agrees_with_the_workplace_and_is_blank_inside_machines():
    loud = machine(4.5, 2.5, size_m=[1, 1, 2], actual_lwa=100)
    result = limits(machines=[loud], workplaces=[{"position_m": [8.5, 6.5, 1.5]}])
    noise = result.noise_map
    assert noise.at_limits_dba[6, 8] == pytest.approx(81.8, abs=0.05)
    assert noise.at_actual_dba[6, 8] == pytest.approx(81.8 + result.machines[0].excess, abs=0.1)
    assert np.argwhere(np.isnan(noise.at_limits_dba)).tolist() == [[2, 4]]


def test_a_limit_in_dba_lowers_all_octaves_alike():
    assert limits(permitted_dba=80).stated.at_limits_db[:, 0] == pytest.approx(
        [*PERMITTED - 1.8, 80], abs=0.05
    )
    assert limits(permitted_dba=85).stated.at_limits_db[:8, 0] == pytest.approx(PERMITTED)
