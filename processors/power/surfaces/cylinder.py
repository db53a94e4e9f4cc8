"""The cylinder, its half and its quarter (7.2.5), with the microphones of annex D."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from processors.errors import InputError
from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import Array, PowerTest
from processors.power.surfaces.geometry import (
    SLACK_M,
    Line,
    Point,
    Position,
    ReferenceBox,
    Surface,
    part_count,
)

MIN_DISTANCE_M = 0.5
POINTS_PER_RING = {1: 8, 2: 3, 3: 2}  # By the number of planes.


class Ring(NamedTuple):
    radius_m: float
    height_m: float
    area_m2: float  # Of the whole turn.


def least_side_rings(height_m: float) -> int:
    return max(4, part_count(height_m, 0.5))


def side_rings(radius_m: float, height_m: float, count: int) -> list[Ring]:
    """Rings in the middle of equal strips of the side (formula D.1)."""
    area_m2 = 2 * math.pi * radius_m * height_m / count
    return [Ring(radius_m, (i + 0.5) * height_m / count, area_m2) for i in range(count)]


def top_rings(radius_m: float, height_m: float, count: int) -> list[Ring]:
    """Rings of equal width on the top, from the rim inwards (formulas D.2 to D.6)."""
    step_m = radius_m / count
    return [Ring((i + 0.5) * step_m, height_m, math.pi * step_m**2 * (2 * i + 1)) for i in range(count)][::-1]


def on_rings(box: ReferenceBox, rings: Iterable[Ring], array: Array) -> list[Position]:
    if array == Array.PATHS:
        return [Position.along(box.arc(ring.radius_m, ring.height_m), ring.area_m2) for ring in rings]
    count = POINTS_PER_RING[box.planes]
    turns = [(i + (0.5 if box.planes > 1 else 0)) / count for i in range(count)]
    return [
        Position(box.around(ring.radius_m, ring.height_m, turn), ring.area_m2 * box.open_share / count)
        for ring in rings
        for turn in turns
    ]


class Round(Surface):
    """A surface whose side is an upright cylinder about the origin."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.distance_m = self.required("distance_m")
        self.radius_m = max(self.box.reach_m) + self.distance_m
        corner_m = math.hypot(*self.box.reach_m)
        if self.radius_m <= corner_m:
            raise InputError(
                f"surface.distance_m: at {self.distance_m:g} m the cylinder cuts the source's corners; "
                f"it must be more than {corner_m - max(self.box.reach_m):.2f} m"
            )

    def arrays(self) -> list[Array]:
        return [Array.POINTS, Array.PATHS] if self.box.planes == 1 else [Array.POINTS]

    def recognisable_arrays(self) -> list[Array]:
        return self.arrays()

    def side_outline(self, height_m: float) -> list[Line]:
        uprights = [
            (self.box.around(self.radius_m, 0, turn / 4), self.box.around(self.radius_m, height_m, turn / 4))
            for turn in range(5)
        ]
        return [self.box.arc(self.radius_m, 0), *uprights]

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        if self.distance_m < MIN_DISTANCE_M - SLACK_M:
            yield rules.DISTANCE_TOO_SMALL(distance=self.distance_m, least=MIN_DISTANCE_M)


class Cylinder(Round):
    """A cylinder with a flat top, `top_distance_m` above the reference box."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.top_distance_m = test.surface.top_distance_m or self.distance_m
        self.height_m = self.box.height_m + self.top_distance_m

    @property
    def area_m2(self) -> float:
        return math.pi * self.radius_m * (self.radius_m + 2 * self.height_m) * self.box.open_share

    @property
    def dimensions_m(self) -> dict[str, float]:
        return {
            "distance_m": self.distance_m,
            "top_distance_m": self.top_distance_m,
            "radius_m": self.radius_m,
            "height_m": self.height_m,
        }

    def positions(self, array: Array, additional: bool) -> list[Position]:
        side = self.path_count("paths", least_side_rings(self.height_m))
        top = self.path_count("top_paths", math.ceil(side / 2))
        rings = side_rings(self.radius_m, self.height_m, side) + top_rings(self.radius_m, self.height_m, top)
        return on_rings(self.box, rings, array)

    def contains(self, point: Point) -> bool:
        return math.hypot(point[0], point[1]) <= self.radius_m and point[2] <= self.height_m

    def outline(self) -> list[Line]:
        rim = self.box.arc(self.radius_m, self.height_m)
        at_walls = [(rim[0], (0.0, 0.0, self.height_m), rim[-1])] if self.box.planes > 1 else []
        return [*self.side_outline(self.height_m), rim, *at_walls]

    def largest_range_db(self, key_positions: int) -> None:
        return None

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        yield from super().findings(array)
        if self.top_distance_m < MIN_DISTANCE_M - SLACK_M:
            yield rules.TOP_TOO_CLOSE(distance=self.top_distance_m, least=MIN_DISTANCE_M)
        shorter_m, longer_m = sorted((self.distance_m, self.top_distance_m))
        if longer_m > 1.5 * shorter_m + SLACK_M:
            yield rules.UNLIKE_DISTANCES()
