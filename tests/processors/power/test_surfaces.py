import math

import numpy as np
import pytest

from processors.errors import InputError
from processors.power.surfaces.hemisphere import TABLE_B1, TABLE_B2, TABLE_B3, alternative_constant
from tests.support.power import GOST_1999, a_weighted, codes, planned

BOX = {"shape": "box", "distance_m": 1}
CYLINDER = {"shape": "cylinder", "distance_m": 1}
DOMED = {"shape": "domed-cylinder", "distance_m": 1}
VAULTED = {"shape": "vaulted-box", "distance_m": 1}


def hemisphere(radius_m=4, **more):
    return {"shape": "hemisphere", "radius_m": radius_m, **more}


EVERY_SURFACE = [
    *((s, planes) for s in (hemisphere(), BOX, CYLINDER, DOMED, VAULTED) for planes in (1, 2, 3)),
    *(({**s, "array": "paths"}, 1) for s in (hemisphere(), BOX, CYLINDER, DOMED)),
    *(
        ({**s, "additional": True}, planes)
        for s in (hemisphere(), BOX, DOMED, VAULTED)
        for planes in (1, 2, 3)
    ),
    *((hemisphere(array=a), 1) for a in ("broadband", "broadband-six", "alternative", "alternative-six")),
    ({**BOX, "array": "triangles"}, 1),
    *(
        ({**s, "refine": [{"around": 2, "count": 6}]}, 3)
        for s in (hemisphere(), BOX, CYLINDER, DOMED, VAULTED)
    ),
]


@pytest.mark.parametrize(("planes", "squared"), [(1, 1 + 4 + 9), (2, 4 + 4 + 9), (3, 4 + 16 + 9)])
def test_characteristic_size_reaches_the_farthest_corner(planes, squared):
    assert planned(BOX, (2, 4, 3), planes).surface.box.characteristic_size_m == pytest.approx(squared**0.5)


@pytest.mark.parametrize(
    ("surface", "planes", "area_m2"),
    [
        (hemisphere(8), 1, 128 * math.pi),
        (hemisphere(8), 2, 64 * math.pi),
        (hemisphere(8), 3, 32 * math.pi),
        (BOX, 1, 4 * (2 * 1.5 + 1.5 * 2.5 + 2.5 * 2)),  # Formula 9
        (BOX, 2, 2 * (2 * 1.5 * 1.5 + 1.5 * 2.5 + 2 * 2.5 * 1.5)),  # Formula 10
        (BOX, 3, 2 * (2 * 1.5 * 1 + 1 * 2.5 + 2.5 * 1.5)),  # Formula 11
        (CYLINDER, 1, math.pi * (4 + 2 * 2 * 2.5)),
        (CYLINDER, 2, math.pi * (9 / 2 + 3 * 2.5)),
        (CYLINDER, 3, math.pi * (9 / 4 + 3 * 2.5 / 2)),
        (DOMED, 1, math.pi * (2 * 4 + 2 * 2 * 1.5)),
        (VAULTED, 1, 14 * 1.5 + math.pi * 1.5 * 4 + math.pi * 1.5**2),
        (VAULTED, 3, 5 * 1.5 + math.pi * 2 * 3 / 2 + math.pi * 4 / 4),
    ],
)
def test_area(surface, planes, area_m2):
    assert planned(surface, (2, 1, 1.5), planes).surface.area_m2 == pytest.approx(area_m2)


@pytest.mark.parametrize(("surface", "planes"), EVERY_SURFACE)
def test_microphones_lie_on_the_surface_clear_of_the_planes_and_share_its_area(surface, planes):
    plan = planned(surface, planes=planes)
    assert plan.areas_m2.sum() == pytest.approx(plan.surface.area_m2)
    assert len({position.number for position in plan.positions}) == len(plan.positions)
    for position in plan.positions:
        for point in np.array(position.path or [position.point]):
            assert plan.surface.contains(point * 0.98)
            assert not plan.surface.contains(point * 1.02)
            assert min((point[2], point[0], -point[1])[:planes]) > 0


@pytest.mark.parametrize(("surface", "planes"), EVERY_SURFACE)
def test_a_point_source_is_recovered_within_the_bias_of_annex_h(surface, planes):
    """H.4.2.10: 0.25 dB on a hemisphere, and 0 to 1.2 lg(S / d²) on a box, taken for the other shapes too."""
    plan = planned(surface, planes=planes)
    solid_angle = 4 * math.pi / 2**planes
    levels = []
    for position in plan.positions:
        path = np.array(position.path or [position.point] * 2)
        points = np.linspace(path[:-1], path[1:], 20).reshape(-1, 3)
        levels.append(100 + 10 * math.log10(np.mean(1 / (solid_angle * (points**2).sum(axis=1)))))
    bias = a_weighted(levels, surface=surface, source={"reflecting_planes": planes}).overall_db - 100
    if surface["shape"] == "hemisphere":
        assert abs(bias) <= 0.25
    else:
        assert 0 <= bias <= 1.2 * math.log10(plan.surface.area_m2)


def test_a_point_source_anywhere_in_the_reference_box_is_recovered():
    random = np.random.default_rng(3744)
    for _ in range(40):
        size_m, distance_m = random.uniform(0.3, 3, 3), random.uniform(1, 2)
        place = random.uniform((-0.5, -0.5, 0), (0.5, 0.5, 1)) * size_m
        for surface in (BOX, CYLINDER):
            surface = {**surface, "distance_m": distance_m}
            plan = planned(surface, size_m)
            points = np.array([position.point for position in plan.positions])
            # The source and its image in the floor add as energies, as broadband noise does.
            spread = sum(1 / ((points - place * (1, 1, side)) ** 2).sum(axis=1) for side in (1, -1))
            levels = 100 + 10 * np.log10(spread / (4 * math.pi))
            bias = a_weighted(levels, surface=surface, source={"size_m": size_m}).overall_db - 100
            assert abs(bias) <= 1.2 * math.log10(plan.surface.area_m2 / distance_m**2)


@pytest.mark.parametrize("table", [TABLE_B1, TABLE_B2, TABLE_B3])
def test_tabled_directions_are_unit_vectors(table):
    assert np.linalg.norm(table, axis=1) == pytest.approx(1, abs=0.011)


def test_table_f2():
    constants = [round(alternative_constant(radius_m), 3) for radius_m in range(4, 17, 2)]
    assert constants == [0.927, 0.968, 0.982, 0.989, 0.992, 0.994, 0.996]


def test_point_7_of_the_1999_table_has_a_positive_x():
    assert planned(hemisphere(1), standard=GOST_1999).positions[6].point == (0.33, 0.57, 0.75)


def test_positions_at_a_wall_keep_their_numbers():
    positions = planned(hemisphere(additional=True), planes=2).positions
    assert [position.number for position in positions] == [2, 3, 6, 7, 9, 11, 14, 15, 18]


@pytest.mark.parametrize(
    ("surface", "size_m", "planes", "count"),
    [
        (BOX, (1, 1, 2), 1, 9),  # C.1, with edges of exactly 3 d
        ({**BOX, "additional": True}, (1, 1, 1), 1, 19),
        ({**BOX, "array": "triangles"}, (1, 1, 1), 1, 10),
        ({**BOX, "array": "triangles", "additional": True}, (1, 1, 1), 1, 20),
        (BOX, (1, 1, 1), 2, 6),  # Figure C.12
        (BOX, (1, 1, 1), 3, 4),  # Figure C.13
        ({**BOX, "omit_top": True}, (1, 1, 1), 1, 8),
        ({**BOX, "array": "paths"}, (1, 1, 1), 1, 3),  # Figures C.7 to C.11
        ({**BOX, "array": "paths"}, (1, 1, 4), 1, 5),
        ({**BOX, "array": "paths"}, (6, 1, 2), 1, 3),
        ({**BOX, "array": "paths"}, (3, 3, 4), 1, 6),
        ({**BOX, "array": "paths"}, (6, 3, 4), 1, 6),
        ({**CYLINDER, "array": "paths"}, (1, 1, 2), 1, 9),  # Figure D.1
        ({**CYLINDER, "array": "paths", "paths": 5, "top_paths": 4}, (1, 1, 1), 1, 9),  # Figure D.2
        (CYLINDER, (1, 1, 1), 1, 48),
        (CYLINDER, (1, 1, 1), 2, 18),
        (CYLINDER, (1, 1, 1), 3, 12),
        (hemisphere(omit_top=True), (1, 1, 1), 1, 9),
    ],
)
def test_number_of_positions(surface, size_m, planes, count):
    assert len(planned(surface, size_m, planes).positions) == count


def test_rings_on_a_cylinder_follow_annex_d():
    positions = planned({**CYLINDER, "array": "paths"}, (2, 1, 1)).positions
    assert [p.point[2] for p in positions] == [0.25, 0.75, 1.25, 1.75, 2, 2]
    assert [p.point[0] for p in positions[4:]] == [1.5, 0.5]
    assert [p.area_m2 / math.pi for p in positions] == pytest.approx([2, 2, 2, 2, 3, 1])


@pytest.mark.parametrize(("tonal", "count"), [(False, 5), (True, 10)])
def test_a_tonal_source_needs_ten_paths(tonal, count):
    assert len(planned(hemisphere(array="paths"), source={"tonal": tonal}).positions) == count


@pytest.mark.parametrize(
    ("surface", "options", "expected"),
    [
        (hemisphere(6), {"size_m": (4, 4, 1)}, []),  # Exactly 2 d0
        (hemisphere(5.9), {"size_m": (4, 4, 1)}, ["radius_too_small"]),
        (hemisphere(17), {}, ["radius_too_large"]),
        (hemisphere(2.9), {"planes": 2}, ["radius_too_small"]),
        (hemisphere(0.6), {"size_m": (0.1, 0.1, 0.1)}, ["radius_too_small"]),
        (hemisphere(0.6), {"size_m": (0.1, 0.1, 0.1), "bands_hz": [500, 1000]}, ["near_surface"]),
        (hemisphere(3), {"standard": GOST_1999}, ["off_series"]),
        (hemisphere(array="broadband"), {"source": {"tonal": True}}, ["broadband_array"]),
        (hemisphere(array="alternative"), {}, ["alternative_with_bands"]),
        (hemisphere(5, array="alternative"), {"bands_hz": []}, ["alternative_radius"]),
        (hemisphere(array="broadband-six"), {}, ["too_few_positions"]),
        (hemisphere(array="broadband-six", reduction_verified=True), {}, ["reduced_positions"]),
        (hemisphere(), {"bands_hz": [], "source": {"moving": True}}, []),
        (hemisphere(array="paths"), {"source": {"steady": False}}, ["paths_not_allowed"]),
        ({**BOX, "distance_m": 0.2}, {}, ["distance_too_small"]),
        ({**CYLINDER, "distance_m": 0.4}, {}, ["distance_too_small", "top_too_close"]),
        ({**CYLINDER, "top_distance_m": 1.6}, {}, ["unlike_distances"]),
        ({**VAULTED, "wall_height_m": 1}, {"size_m": (1, 1, 2)}, ["top_too_close"]),
        (hemisphere(2), {"environment": {"room_size_m": [8, 4.5, 3]}}, ["plane_too_small"]),
    ],
)
def test_validity_rules(surface, options, expected):
    assert codes(planned(surface, **options)) == expected


@pytest.mark.parametrize(
    ("surface", "options", "field"),
    [
        (hemisphere(0.5), {}, "surface.radius_m"),
        (hemisphere(-1), {}, "surface.radius_m"),
        ({"shape": "box"}, {}, "surface.distance_m"),
        ({**BOX, "radius_m": 2}, {}, "surface.radius_m"),
        (BOX, {"size_m": (1, 0, 1)}, "source.size_m"),
        (BOX, {"size_m": (900, 800, 700)}, "source.size_m"),
        (BOX, {"planes": 4}, "source.reflecting_planes"),
        (CYLINDER, {"size_m": (6, 6, 1)}, "surface.distance_m"),
        (CYLINDER, {"standard": GOST_1999}, "surface.shape"),
        ({**CYLINDER, "paths": 3}, {}, "surface.paths"),
        ({**CYLINDER, "array": "paths"}, {"planes": 2}, "surface.array"),
        ({**DOMED, "wall_height_m": 0.1}, {"size_m": (1, 1, 3)}, "surface.wall_height_m"),
        (hemisphere(areas_m2=[1] * 10), {}, "surface.areas_m2"),
        (hemisphere(refine=[{"around": 30, "count": 4}]), {}, r"surface.refine\[0\].around"),
        (hemisphere(), {"environment": {"room_size_m": [20, 20, 3]}}, "environment.room_size_m"),
    ],
)
def test_impossible_geometry_names_the_field(surface, options, field):
    with pytest.raises(InputError, match=field):
        planned(surface, **options)
