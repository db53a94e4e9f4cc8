import math

import numpy as np
import pytest

from processors.errors import InputError
from processors.power.corrections.atmosphere import pressure_at
from processors.power.corrections.background import background_correction
from tests.support.power import GOST_1999, SPECTRUM, a_weighted, codes, evaluated

AREA_M2 = 8 * math.pi
AREA_DB = 10 * math.log10(AREA_M2)


def in_room(lw, area_m2, absorption_m2):
    """The direct field plus the diffuse one."""
    return lw + 10 * np.log10(1 / area_m2 + 4 / np.asarray(absorption_m2))


def with_margin(band, margin_db, **changes):
    background = SPECTRUM - 20
    background[band] = SPECTRUM[band] - margin_db
    return evaluated(levels={"background": [background]}, **changes)


def test_k1_follows_8_2_3():
    k1 = background_correction([-2, 3, 6, 7, 10, 15, 15.1])
    assert k1 == pytest.approx([1.3, 1.3, 1.3, 0.967, 0.458, 0.140, 0], abs=0.001)


def test_a_margin_of_exactly_6_db_conforms():
    result = evaluated(levels={"source": [SPECTRUM + 0.1] * 10, "background": [SPECTRUM - 5.9]})
    assert result.conforms
    assert not result.upper_bounds.any()


def test_a_masked_main_band_fails_and_bounds_the_a_weighted_level():
    result = with_margin(3, 5)
    assert codes(result) == ["background_bands", "background_overall"]
    assert result.upper_bounds.tolist() == [False, False, False, True, False, False, False]
    assert result.overall_is_upper_bound
    assert not result.conforms


def test_a_masked_side_band_fails_while_the_a_weighted_level_holds():
    result = with_margin(1, 5)
    assert codes(result) == ["background_bands", "background_overall_met"]
    assert not result.overall_is_upper_bound


def test_a_band_15_db_down_is_a_bound_but_no_deviation_except_in_1999():
    result = with_margin(0, 2)
    assert result.conforms
    assert result.upper_bounds[0]
    assert not with_margin(0, 2, standard=GOST_1999).conforms


@pytest.mark.parametrize(("background_db", "conforms"), [(11.7, True), (11.9, False)])
def test_the_absolute_criterion_sums_table_1_into_octaves(background_db, conforms):
    """Three thirds of 7 dB make 11.77 dB."""
    levels = {"source": [[15, 15]] * 10, "background": [[background_db, 11]]}
    result = evaluated(bands_hz=[1000, 2000], levels=levels)
    assert result.conforms == conforms
    assert result.upper_bounds.all()


def test_what_was_not_measured_gives_upper_bounds():
    for result in (evaluated(levels={"background": None}), evaluated(environment={})):
        assert not result.conforms
        assert result.overall_is_upper_bound
        assert result.level_db == pytest.approx(SPECTRUM + AREA_DB)


def test_swapped_source_and_background_are_pointed_out():
    assert "background_louder" in codes(evaluated(levels={"background": [SPECTRUM + 10]}))


def test_approximate_k2_of_a_1_m_hemisphere():
    result = a_weighted(
        [70] * 10,
        source={"size_m": [0.3, 0.3, 0.3]},
        surface={"shape": "hemisphere", "radius_m": 1},
        environment={"room_size_m": [8, 6, 4], "absorption_coefficient": 0.4},
    )
    assert result.environment.k2a_db == pytest.approx(1.146, abs=0.0005)
    assert result.conforms


LW = SPECTRUM + 10
ABSORPTION_M2 = np.array([200.0, 240, 280, 320, 360, 400, 440])
REFERENCE_LW = np.full(7, 95.0)


@pytest.mark.parametrize(
    "environment",
    [
        {"absorption_area_m2": ABSORPTION_M2},
        {"k2_db": 10 * np.log10(1 + 4 * AREA_M2 / ABSORPTION_M2)},
        {"room_size_m": [15, 10, 6], "reverberation_time_s": 0.16 * 900 / ABSORPTION_M2},
        {"reference_source": {"lw": REFERENCE_LW, "levels": [in_room(95, AREA_M2, ABSORPTION_M2)] * 10}},
        {"second_surface": {"area_m2": 100, "levels": [in_room(LW, 100, ABSORPTION_M2)] * 10}},
        {
            "direct": {
                "radius_m": 3,
                "lw": REFERENCE_LW,
                "levels": [in_room(95, 18 * math.pi, ABSORPTION_M2)] * 10,
            }
        },
        {
            "direct": {
                "radius_m": 3,
                "free_field_levels": [REFERENCE_LW - 10 * math.log10(18 * math.pi)] * 10,
                "levels": [in_room(95, 18 * math.pi, ABSORPTION_M2)] * 10,
            }
        },
    ],
)
def test_each_method_recovers_a_source_in_a_simulated_room(environment):
    levels = {"source": [in_room(LW, AREA_M2, ABSORPTION_M2)] * 10, "background": [[20] * 7]}
    result = evaluated(environment=environment, levels=levels)
    assert result.level_db == pytest.approx(LW)
    assert codes(result) == []


def test_k2a_takes_the_reverberation_time_at_1_khz():
    result = evaluated(environment={"room_volume_m3": 500, "reverberation_time_s": [2, 2, 2, 0.5, 1, 1, 1]})
    assert result.environment.k2a_db == pytest.approx(10 * math.log10(1 + 4 * AREA_M2 / 160))


def test_four_placements_of_the_reference_source_are_averaged_as_energies():
    placements = [[level] * 10 for level in (80, 80, 80, 90)]
    result = a_weighted([70] * 10, environment={"reference_source": {"lw": 98, "placements": placements}})
    assert result.environment.k2a_db == pytest.approx(80 + 10 * math.log10(13 / 4) + AREA_DB - 98)


@pytest.mark.parametrize(("k2_db", "conforms"), [(4, True), (4.1, False)])
def test_k2_may_reach_4_db(k2_db, conforms):
    assert evaluated(environment={"k2_db": k2_db}).conforms == conforms


def test_in_1999_k2_stops_at_2_db_and_gives_an_upper_bound():
    result = evaluated(standard=GOST_1999, environment={"k2_db": [3, 2, 1, 1, 1, 1, 1]})
    assert result.environment.k2_db.tolist() == [2, 2, 1, 1, 1, 1, 1]
    assert result.upper_bounds.tolist() == [True] + [False] * 6
    assert codes(result) == ["k2_capped"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        (
            {"environment": {"room_size_m": [40, 10, 4], "reverberation_time_s": [0.5] * 7}},
            "room_proportions",
        ),
        (
            {"environment": {"room_size_m": [20, 20, 8], "absorption_coefficient": 0.3}},
            "one_figure_for_bands",
        ),
        (
            {
                "environment": {"room_size_m": [20, 20, 8], "reverberation_time_s": [1] * 7},
                "atmosphere": {"temperature_c": 12},
            },
            "sabine_temperature",
        ),
        (
            {"environment": {"second_surface": {"area_m2": 40, "levels": [SPECTRUM - 2] * 10}}},
            "second_surface_small",
        ),
        (
            {"environment": {"second_surface": {"area_m2": 100, "levels": [SPECTRUM - 2.5] * 10}}},
            "second_surface_k2",
        ),
        (
            {"environment": {"reference_source": {"lw": SPECTRUM - 4, "levels": [SPECTRUM - 16] * 10}}},
            "qualifying_background",
        ),
        (
            {
                "source": {"size_m": [1, 0.3, 0.3]},
                "environment": {"reference_source": {"lw": SPECTRUM + 13, "levels": [SPECTRUM] * 10}},
            },
            "reference_placements",
        ),
        (
            {"environment": {"direct": {"radius_m": 0.8, "lw": SPECTRUM + 6, "levels": [SPECTRUM] * 10}}},
            "direct_geometry",
        ),
        ({"environment": {"free_field": "outdoors", "plane_absorption": 0.2}}, "plane_absorbs"),
    ],
)
def test_a_method_outside_its_range_is_a_deviation(changes, code):
    result = evaluated(**changes)
    assert codes(result) == [code]
    assert not result.conforms


@pytest.mark.parametrize(
    ("environment", "field"),
    [
        ({"k2_db": 1, "absorption_area_m2": 100}, "k2_db and absorption_area_m2"),
        ({"absorption_area_m2": 0}, "environment.absorption_area_m2"),
        ({"absorption_area_m2": [100, 200]}, "environment.absorption_area_m2"),
        ({"reverberation_time_s": 1}, "environment.room_size_m"),
        ({"second_surface": {"area_m2": 10, "levels": [SPECTRUM] * 10}}, "second_surface.area_m2"),
        ({"second_surface": {"area_m2": 99, "levels": [SPECTRUM] * 10}}, "second_surface.levels"),
        ({"reference_source": {"lw": SPECTRUM, "levels": [SPECTRUM] * 9}}, "reference_source.levels"),
    ],
)
def test_an_unusable_environment_names_the_field(environment, field):
    with pytest.raises(InputError, match=field):
        evaluated(environment=environment)


def test_annex_g_at_102_kpa_and_30_c():
    air = evaluated(atmosphere={"pressure_kpa": 102, "temperature_c": 30}).air
    assert (air.c1_db, air.c2_db) == pytest.approx((-0.105, 0.127), abs=0.0005)


def test_annex_g_vanishes_at_120_m_and_23_c():
    assert evaluated(atmosphere={"altitude_m": 120, "temperature_c": 23}).air.total_db == pytest.approx(
        0, abs=0.005
    )


def test_pressure_at_altitude_is_that_of_the_standard_atmosphere():
    assert pressure_at(2000) == pytest.approx(79.50, abs=0.01)


def test_c1_is_left_out_after_a_comparison_and_annex_g_in_1999():
    air = {"altitude_m": 2000, "temperature_c": 23}
    comparison = {"reference_source": {"lw": SPECTRUM + 13, "levels": [SPECTRUM] * 10}}
    assert evaluated(atmosphere=air, environment=comparison).air.c1_db == 0
    assert evaluated(atmosphere=air, standard=GOST_1999).air is None
