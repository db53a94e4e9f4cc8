"""The plan of a test: its surface, and its microphone positions in the order of the rows of levels."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.arrays import Floats
from processors.errors import InputError
from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import Array, PowerTest, SurfaceShape, given_keys
from processors.power.spectrum import Bands
from processors.power.surfaces.box import Box
from processors.power.surfaces.combined import DomedCylinder, VaultedBox
from processors.power.surfaces.cylinder import Cylinder
from processors.power.surfaces.geometry import SLACK_M, Position, Surface, refuse_too_many, scaled
from processors.power.surfaces.hemisphere import Hemisphere
from processors.power.surfaces.refinement import refined

# Each shape, with the keys of [surface] that size it.
_SHAPES: dict[SurfaceShape, tuple[Callable[[PowerTest], Surface], set[str]]] = {
    SurfaceShape.HEMISPHERE: (Hemisphere, {"radius_m", "paths"}),
    SurfaceShape.BOX: (Box, {"distance_m"}),
    SurfaceShape.CYLINDER: (Cylinder, {"distance_m", "top_distance_m", "paths", "top_paths"}),
    SurfaceShape.DOMED_CYLINDER: (DomedCylinder, {"distance_m", "wall_height_m", "paths", "top_paths"}),
    SurfaceShape.VAULTED_BOX: (VaultedBox, {"distance_m", "wall_height_m", "paths", "top_paths"}),
}
_SIZING_KEYS = sorted({key for _, keys in _SHAPES.values() for key in keys})
_SHAPES_1999 = (SurfaceShape.HEMISPHERE, SurfaceShape.BOX)
AREA_TOLERANCE = 0.02
SPEED_OF_SOUND_M_S = 343.0


@dataclass(frozen=True)
class Plan:
    """Where the microphones of a test go: the measurement surface, and the positions on it."""

    test: PowerTest
    surface: Surface
    array: Array
    positions: Sequence[Position]  # In the order of the rows of levels.
    key_count: int  # How many key positions the array has, whether or not all were measured.
    findings: Sequence[PowerFinding]  # About the surface and the positions only.

    @property
    def areas_m2(self) -> Floats:
        return np.array([position.area_m2 for position in self.positions])

    @property
    def is_located(self) -> bool:
        """False for positions that fit no array of the standard, and so have no coordinates."""
        return self.positions[0].point is not None


def plan_test(test: PowerTest, rows: int | None = None) -> Plan:
    """The plan that the test asks for; with `rows`, the one that has so many positions."""
    spec, surface = test.surface, _surface(test)
    arrays = _possible_arrays(surface)
    if spec.areas_m2 and rows not in (None, len(spec.areas_m2)):
        raise InputError(
            f"surface.areas_m2: has {len(spec.areas_m2)} areas, but there are {rows} rows of levels"
        )
    array, positions, findings = _choose_array(surface, arrays, len(spec.areas_m2) if spec.areas_m2 else rows)
    if spec.areas_m2:
        positions = _with_areas(surface, positions, spec.areas_m2)
    findings += [*surface.findings(array), *_room_findings(surface)]
    if spec.omit_top:
        findings.append(rules.TOP_OMITTED())
    if array == Array.PATHS and (test.levels.quantity == "energy" or not test.source.steady):
        findings.append(rules.PATHS_NOT_ALLOWED())
    return Plan(test, surface, array, positions, len(_positions(surface, array, False)), findings)


def _surface(test: PowerTest) -> Surface:
    shape = test.surface.shape
    if test.edition.is_1999 and shape not in _SHAPES_1999:
        raise InputError(f"surface.shape: GOST R 51401-99 has no {shape}; use a hemisphere or a box")
    build, keys = _SHAPES[shape]
    for key in given_keys(test.surface, *_SIZING_KEYS):
        if key not in keys:
            raise InputError(f"surface.{key}: a {shape} has none; it takes {', '.join(sorted(keys))}")
    return build(test)


def _possible_arrays(surface: Surface) -> list[Array]:
    spec = surface.test.surface
    if spec.array is not None and spec.array not in surface.arrays():
        choices = ", ".join(surface.arrays())
        raise InputError(f"surface.array: {spec.array} does not suit this surface and source; use {choices}")
    arrays = [spec.array] if spec.array else surface.recognisable_arrays()
    if spec.paths and spec.shape == SurfaceShape.HEMISPHERE and arrays != [Array.PATHS]:
        raise InputError('surface.paths: on a hemisphere it goes with array = "paths"')
    return arrays


def _choose_array(
    surface: Surface, arrays: Sequence[Array], count: int | None
) -> tuple[Array, list[Position], list[PowerFinding]]:
    """The first array with `count` positions. If there is none, the positions have no coordinates."""
    spec = surface.test.surface
    is_users_array = bool(spec.areas_m2) and spec.array is None and not spec.refine
    counts = set()
    for array, positions in _candidates(surface, arrays):
        if count in (None, len(positions)) and not is_users_array:
            return array, positions, []
        counts.add(len(positions))
    assert count is not None
    return arrays[0], *_unlocated(surface, arrays[0], count, sorted(counts))


def _candidates(surface: Surface, arrays: Sequence[Array]) -> Iterator[tuple[Array, list[Position]]]:
    spec = surface.test.surface
    for array in arrays:
        for additional in (True,) if spec.additional else (False, True):
            positions = _positions(surface, array, additional)
            yield array, refined(surface, positions, spec.refine)
            # Tables B.2 and B.3 end by repeating a key position, which need not be measured twice.
            if additional and positions[-1].point in [position.point for position in positions[:-1]]:
                yield array, refined(surface, scaled(surface.area_m2, positions[:-1]), spec.refine)


def _positions(surface: Surface, array: Array, additional: bool) -> list[Position]:
    ordered = sorted(surface.positions(array, additional), key=lambda position: position.additional)
    if not additional:
        refuse_too_many(len(ordered))
    positions = [replace(p, number=p.number or number) for number, p in enumerate(ordered, start=1)]
    if not surface.test.surface.omit_top:
        return positions
    kept = [position for position in positions if not _is_overhead(position, surface)]
    if len(kept) == len(positions):
        raise InputError("surface.omit_top: this array has no position straight above the source")
    return scaled(surface.area_m2, kept)


def _is_overhead(position: Position, surface: Surface) -> bool:
    if position.point is None or position.path:
        return False
    x, y, z = position.point
    if isinstance(surface, Box):
        return math.hypot(x - sum(surface.x) / 2, y - sum(surface.y) / 2) < 1e-6
    return isinstance(surface, Hemisphere) and z > 0.98 * surface.radius_m


def _unlocated(
    surface: Surface, array: Array, count: int, array_counts: Sequence[int]
) -> tuple[list[Position], list[PowerFinding]]:
    """Positions for a number of rows that fits no array. Equal areas are a fair guess only for some."""
    spec = surface.test.surface
    key = _positions(surface, array, False)
    areas_m2 = [position.area_m2 for position in key]
    if spec.refine or (not spec.areas_m2 and not math.isclose(min(areas_m2), max(areas_m2))):
        choices = " or ".join(map(str, array_counts))
        raise InputError(
            f"levels.source: has {count} rows, but this surface has {choices} positions "
            "of unequal areas; list them with --positions, or give surface.areas_m2 for your own"
        )
    positions = [Position(None, surface.area_m2 / count, number=i + 1) for i in range(count)]
    if count < len(key):
        rule = rules.REDUCED_POSITIONS if spec.reduction_verified else rules.TOO_FEW_POSITIONS
        return positions, [rule(count=count, least=len(key))]
    return positions, [] if spec.areas_m2 else [rules.UNKNOWN_POSITIONS(count=count, known=array_counts)]


def _with_areas(surface: Surface, positions: Sequence[Position], areas_m2: Sequence[float]) -> list[Position]:
    if not math.isclose(sum(areas_m2), surface.area_m2, rel_tol=AREA_TOLERANCE):
        raise InputError(
            f"surface.areas_m2: add up to {sum(areas_m2):.2f} m²; the surface has {surface.area_m2:.2f}"
        )
    stated = [replace(position, area_m2=area) for position, area in zip(positions, areas_m2, strict=True)]
    return scaled(surface.area_m2, stated)


def _room_findings(surface: Surface) -> Iterator[PowerFinding]:
    test = surface.test
    if test.environment.room_size_m is None:
        return
    *floor_m, ceiling_m = test.environment.room_size_m
    x, y, z = surface.extent_m

    def fits(margin_m: float) -> bool:
        # A side against a wall needs no margin. The surface may stand either way round in the room.
        x_margins, y_margins = (1 if surface.box.planes > 1 else 2), (1 if surface.box.planes > 2 else 2)
        needed_m = sorted((x + x_margins * margin_m, y + y_margins * margin_m))
        return all(need <= side + SLACK_M for need, side in zip(needed_m, sorted(floor_m), strict=True))

    if z > ceiling_m + SLACK_M or not fits(0):
        raise InputError(
            f"environment.room_size_m: too small for the surface, which takes {x:.2f} x {y:.2f} x {z:.2f} m"
        )
    lowest_hz = min(Bands.of(test.bands_hz).hz, default=125)
    margin_m = SPEED_OF_SOUND_M_S / lowest_hz / 2 if test.edition.is_1999 else 0.5
    if not fits(margin_m):
        yield rules.PLANE_TOO_SMALL(margin=margin_m)
