import math

import pytest

from processors.power import uncertainty_budget as budget
from tests.support.power import GOST_1999, a_weighted, codes, evaluated


def test_the_example_of_9_5():
    assert evaluated(source={"sigma_omc_db": 2}).uncertainty == pytest.approx(5)


@pytest.mark.parametrize(
    ("r0", "totals"), [(0.5, [0.7, 2.1, 4.0]), (1.5, [1.6, 2.5, 4.3]), (3, [3.0, 3.6, 5.0])]
)
def test_table_h1(r0, totals):
    results = [
        evaluated(source={"sigma_omc_db": omc}, uncertainty={"sigma_r0_db": r0}) for omc in (0.5, 2, 4)
    ]
    assert [round(result.accuracy.sigma_total_db, 1) for result in results] == totals


def test_the_typical_budget_of_h_4_2_13():
    assert round(budget.combined([budget.Term(*item) for item in budget.TYPICAL_DB.items()]), 1) == 1.4


def test_the_worst_cases_of_annex_h():
    assert round(budget.background_sensitivity(6), 1) == 0.3  # H.4.2.5
    assert round(budget.box_angle_uncertainty(4 * (25 + 45 + 45), 1), 1) == 1.6  # H.4.2.10
    assert round(budget.direct_share(2), 1) == 0.6
    assert round(budget.temperature_sensitivity(10000, 10, 10, 4), 1) == 0.3  # H.4.2.11
    assert round(budget.humidity_sensitivity(10000, 10, 4) * 5 / math.sqrt(3), 1) == 1.0  # H.4.2.12


def test_the_budget_takes_the_tests_own_figures():
    inputs = {
        "repeated_levels_db": [69, 70, 71],
        "repeated_background_db": [57, 60, 63],
        "distance_tolerance_m": 0.2,
        "temperature_swing_c": 5,
        "humidity_swing_percent": 5,
    }
    result = a_weighted(
        [70] * 10,
        60,
        environment={"k2_db": 4},
        atmosphere={"temperature_c": 10, "humidity_percent": 10},
        uncertainty={"budget": inputs},
    )
    expected = [0.4, 10 / 9, 0.502, 3 / 9, 1, 0.3, 0.5, 0, 0.25 * 0.398, 0.857, 1.027]
    assert [term.contribution_db for term in result.accuracy.budget] == pytest.approx(expected, abs=0.002)
    assert result.uncertainty == pytest.approx(2 * math.hypot(*expected, 0.5), abs=0.01)


def test_sampling_uncertainty_is_the_non_uniformity_over_root_n():
    terms = a_weighted([67, 73] * 5, uncertainty={"budget": {}}).accuracy.budget
    assert next(t for t in terms if t.name == "sampling").contribution_db == pytest.approx(1)


def test_each_edition_has_its_own_table():
    changes = {
        "bands_hz": [63, 125, 250, 500],
        "levels": {"source": [[80] * 4] * 10, "background": [[50] * 4]},
    }
    assert evaluated(**changes).accuracy.band_sigma_r0_db == [None, 3, 2, 1.5]
    old = evaluated(standard=GOST_1999, source={"sigma_omc_db": None}, **changes)
    assert old.accuracy.band_sigma_r0_db == [5, 3, 2, 1.5]
    assert old.uncertainty == pytest.approx(1.96 * 1.5)


def test_sigma_omc_from_remounting_and_sigma_r0_from_a_round_robin():
    result = evaluated(
        source={"sigma_omc_db": None, "remounted_levels_db": [78, 80, 82]},
        uncertainty={"round_robin": {"sigma_total_db": 2.5, "sigma_omc_db": 2}, "one_sided": True},
    )
    assert result.uncertainty == pytest.approx(1.6 * 2.5)
    assert codes(result) == ["round_robin_weak"]


def test_an_assumed_sigma_omc_is_said_to_be_assumed():
    assert codes(evaluated(source={"sigma_omc_db": None})) == ["omc_assumed"]
