import math
import string

import numpy as np
import pytest

from processors.errors import InputError
from processors.language import Language
from processors.power import rules
from processors.power.findings import Rule
from tests.support.power import GOST_1999, SPECTRUM, a_weighted, codes, evaluated

AREA_DB = 10 * math.log10(8 * math.pi)
HEMISPHERE = {"shape": "hemisphere", "radius_m": 2}


def test_a_clean_test_has_no_findings():
    result = evaluated()
    assert result.findings == []
    assert result.lw == [90.0, 94.0, 96.0, 95.0, 92.0, 87.0, 80.0]
    assert result.lj is None


@pytest.mark.parametrize(
    ("level", "new", "old"), [(70.2, 84.2, 84.0), (70.3, 84.3, 84.5), (70.8, 84.8, 85.0)]
)
def test_each_edition_rounds_lwa_its_own_way(level, new, old):
    assert a_weighted([level] * 10).lwa == new
    assert a_weighted([level] * 10, standard=GOST_1999).lwa == old


def test_unequal_areas_weight_the_mean():
    areas = np.array([1] + [11] * 9) * 8 * math.pi / 100
    result = a_weighted([80] + [70] * 9, surface={**HEMISPHERE, "areas_m2": areas})
    assert result.overall_db == pytest.approx(70 + 10 * math.log10(0.1 + 0.99) + AREA_DB)


def test_a_common_gain_moves_the_result_by_as_much_and_order_does_not_matter():
    random = np.random.default_rng(1)
    for _ in range(20):
        source, background = random.uniform(60, 75, (10, 7)), random.uniform(45, 65, (10, 7))
        gain, order = random.uniform(-10, 30), random.permutation(10)
        first = evaluated(levels={"source": source, "background": background})
        second = evaluated(levels={"source": source[order] + gain, "background": background[order] + gain})
        assert second.level_db == pytest.approx(first.level_db + gain)
        assert second.conforms == first.conforms


def test_directivity_and_non_uniformity():
    pattern = a_weighted([70] * 9 + [80]).directivity
    assert pattern.index_a_db[9] == pytest.approx(10 - 10 * math.log10(1.9))
    assert pattern.non_uniformity_a_db == pytest.approx(math.sqrt(10))


@pytest.mark.parametrize(
    ("levels", "changes", "expected"),
    [
        ([60] + [70] * 9, {}, []),
        ([59] + [70] * 9, {}, ["level_range"]),
        ([59] + [70] * 19, {}, []),
        ([59] + [70] * 18, {"standard": GOST_1999}, []),
        (
            [64] + [70] * 4,
            {"source": {"reflecting_planes": 2}, "surface": {**HEMISPHERE, "radius_m": 3}},
            ["level_range"],
        ),
        ([60.5] + [70] * 8, {"surface": {"shape": "box", "distance_m": 1}}, ["level_range"]),
        ([78] + [70] * 9, {}, ["directional"]),
        ([78] + [70] * 9, {"standard": GOST_1999}, []),
        ([78] + [70] * 19, {}, ["directional"]),
        ([78] + [70] * 9 + [77] * 8, {"surface": {**HEMISPHERE, "refine": [{"around": 1, "count": 8}]}}, []),
        (
            [78] + [70] * 9 + [77] * 3,
            {"surface": {**HEMISPHERE, "refine": [{"around": 1, "count": 3}]}},
            ["directional"],
        ),
        (
            [78] + [70] * 17,
            {"surface": {**HEMISPHERE, "refine": [{"around": 2, "count": 8}]}},
            ["directional"],
        ),
        ([70] * 10, {"source": {"radiates_locally": True}}, ["local_radiation"]),
        (
            [78] + [70] * 9 + [77] * 10,
            {"surface": {**HEMISPHERE, "areas_m2": [0.23] + [2.51] * 9 + [0.23] * 10}},
            [],
        ),
        ([74, 70, 72], {"surface": {"shape": "box", "distance_m": 1, "array": "paths"}}, []),
        ([80] + [70] * 47, {"surface": {"shape": "cylinder", "distance_m": 1}}, ["directional_in_cylinder"]),
        ([70] * 7, {}, ["too_few_positions"]),
        ([70] * 7, {"surface": {**HEMISPHERE, "reduction_verified": True}}, ["reduced_positions"]),
        ([70] * 11, {}, ["unknown_positions"]),
        ([70] * 10, {"surface": {**HEMISPHERE, "additional": True}}, ["unknown_positions"]),
    ],
)
def test_rules_that_call_for_more_microphones(levels, changes, expected):
    assert codes(a_weighted(levels, **changes)) == expected


def test_the_1999_edition_wants_more_microphones_above_15_db():
    box = {
        "standard": GOST_1999,
        "source": {"size_m": [6, 3, 4]},
        "surface": {"shape": "box", "distance_m": 1},
    }
    assert codes(a_weighted([95] + [60] * 47, **box)) == ["directional"]
    assert codes(a_weighted([77] + [60] * 47, **box)) == []


def test_refined_positions_share_one_area():
    surface = {**HEMISPHERE, "refine": [{"around": 1, "count": 4}]}
    refined = a_weighted([78] + [70] * 9 + [78] * 4, surface=surface)
    assert refined.overall_db == pytest.approx(a_weighted([78] + [70] * 9).overall_db)


def test_single_events_are_averaged_as_energies():
    events = [[level] * 10 for level in (90, 90, 90, 90, 100)]
    result = a_weighted(None, levels={"quantity": "energy", "single_events": events, "seconds": 1})
    assert result.overall_db == pytest.approx(90 + 10 * math.log10(14 / 5) + AREA_DB)
    assert (result.lwa, result.lja, result.conforms) == (None, 108.5, True)


def test_a_sequence_of_events_loses_the_background_of_its_whole_time():
    exposure = 10 * math.log10(5 * 10**8 + 40 * 10**6.3)  # Five events of 80 dB over 40 s of 63 dB.
    result = a_weighted([exposure] * 10, 63, levels={"quantity": "energy", "events": 5, "seconds": 40})
    assert result.overall_db == pytest.approx(80 + AREA_DB)


@pytest.mark.parametrize(
    ("readings", "index", "impulsive"),
    [
        ({"laieq": [75, 79.5], "laeq": [72, 72]}, 7.5, True),
        ({"laimax": [90, 94], "lasmax": [85, 85]}, 7, False),
        ({"laieq": [76], "laeq": [72], "threshold_db": 3}, 4, True),
    ],
)
def test_impulsiveness(readings, index, impulsive):
    impulsiveness = evaluated(standard=GOST_1999, impulsiveness=readings).impulsiveness
    assert (impulsiveness.index_db, impulsiveness.impulsive) == (index, impulsive)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"instruments": {"class": 2}}, "meter_class"),
        ({"instruments": {"check_before_db": 94, "check_after_db": [94, 93.4]}}, "drift"),
        ({"standard": GOST_1999, "instruments": {"check_before_db": 94, "check_after_db": 94.3}}, "drift"),
        ({"levels": {"seconds": 9}}, "too_short"),
        ({"standard": GOST_1999, "levels": {"seconds": 20}}, "too_short"),
        ({"levels": {"background_seconds": 15}}, "background_shorter"),
        ({"levels": {"quantity": "energy", "events": 4, "seconds": 4}}, "too_few_events"),
        ({"standard": GOST_1999, "atmosphere": {"wind_speed_m_s": 6}}, "weather"),
        ({"source": {"tonal": True}}, "tonal_octaves"),
    ],
)
def test_a_badly_run_test_is_a_deviation(changes, code):
    result = evaluated(**changes)
    assert code in codes(result)
    assert len(result.deviations) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"levels": {"source": [SPECTRUM] * 3 + [SPECTRUM[1:]]}},
            r"levels.source\[3\] \(row 4\): has 6 values",
        ),
        ({"levels": {"background": [SPECTRUM] * 3}}, "levels.background: has 3 rows"),
        ({"levels": {"source": []}}, "levels.source"),
        ({"levels": {"source": None}}, "levels.source: missing"),
        ({"levels": {"source": [SPECTRUM * np.nan] * 10}}, r"levels.source\[0\]\[0\]"),
        ({"levels": {"source": [SPECTRUM * 10] * 10}}, r"levels.source\[0\]\[0\]"),
        ({"levels": {"events": 5}}, "levels.events"),
        ({"levels": {"quantity": "energy", "seconds": None}}, "levels.seconds"),
        ({"surface": {"shape": "cylinder", "distance_m": 1}}, "levels.source: has 10 rows.* 6 or 48"),
        ({"surface": {**HEMISPHERE, "areas_m2": [5] * 5}}, "surface.areas_m2: has 5"),
        ({"surface": {"shape": "hemisphere", "radius": 2}}, "did you mean `radius_m`"),
        ({"bands_hz": []}, "without bands_hz"),
        ({"bands_hz": [125, 250, 500, 1000, 2000, 8000, 4000]}, "bands_hz"),
        ({"bands_hz": [125, 250, 500, 1100, 2000, 4000, 8000]}, "bands_hz: 1100"),
        ({"impulsiveness": {"laieq": [70], "lasmax": [60]}}, "impulsiveness"),
    ],
)
def test_mismatched_input_names_the_field(changes, message):
    with pytest.raises(InputError, match=message):
        evaluated(**changes)


def test_each_rule_has_the_same_fields_in_both_languages():
    all_rules = [rule for rule in vars(rules).values() if isinstance(rule, Rule)]
    assert len({rule.code for rule in all_rules}) == len(all_rules) > 0
    for rule in all_rules:
        templates = (rule.text.template(language, {}) for language in (Language.EN, Language.RU))
        english, russian = (
            {field for _, field, _, _ in string.Formatter().parse(text) if field} for text in templates
        )
        assert english == russian, rule.code
