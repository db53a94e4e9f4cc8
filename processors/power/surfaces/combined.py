"""The two combined surfaces of 7.2.6. Each part carries the microphones of its own shape (8.1.4)."""

import math
from collections.abc import Iterator
from dataclasses import replace

from processors.errors import InputError
from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import Array, PowerTest
from processors.power.surfaces import box, cylinder, hemisphere
from processors.power.surfaces.geometry import SLACK_M, Line, Point, Position, Surface, cuboid_edges, scaled


def _clearance_m(radius_m: float, reach_m: float, rise_m: float) -> float:
    """From a round roof to the source's top edge, `reach_m` out from its axis and `rise_m` above it."""
    clearance_m = radius_m - math.hypot(reach_m, max(rise_m, 0))
    if clearance_m <= 0:
        raise InputError("surface.wall_height_m: so low that the roof cuts through the source")
    return clearance_m


class DomedCylinder(cylinder.Round):
    """A cylinder with a hemisphere in place of its flat top."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.wall_m = test.surface.wall_height_m or self.box.height_m
        rise_m = self.box.height_m - self.wall_m
        _clearance_m(self.radius_m, math.hypot(*self.box.reach_m), rise_m)  # Refuses a cut through a corner.
        self.top_distance_m = _clearance_m(self.radius_m, max(self.box.reach_m), rise_m)
        self.dome_m2 = 2 * math.pi * self.radius_m**2 * self.box.open_share

    @property
    def area_m2(self) -> float:
        return self.dome_m2 + 2 * math.pi * self.radius_m * self.wall_m * self.box.open_share

    @property
    def dimensions_m(self) -> dict[str, float]:
        return {"distance_m": self.distance_m, "radius_m": self.radius_m, "wall_height_m": self.wall_m}

    def positions(self, array: Array, additional: bool) -> list[Position]:
        count = self.path_count("paths", cylinder.least_side_rings(self.wall_m))
        side = cylinder.on_rings(self.box, cylinder.side_rings(self.radius_m, self.wall_m, count), array)
        if array == Array.PATHS:
            count = self.path_count("top_paths", hemisphere.least_dome_paths(self.test))
            dome = hemisphere.dome_paths(self.box, count, self.radius_m, self.wall_m)
        else:
            dome = hemisphere.dome_points(self.test, Array.GENERAL, additional, self.radius_m, self.wall_m)
        return side + [replace(position, number=0) for position in scaled(self.dome_m2, dome)]

    def contains(self, point: Point) -> bool:
        x, y, z = point
        return math.hypot(x, y, max(z - self.wall_m, 0)) <= self.radius_m

    def outline(self) -> list[Line]:
        return self.side_outline(self.wall_m) + hemisphere.dome_outline(self.box, self.radius_m, self.wall_m)

    def largest_range_db(self, key_positions: int) -> float:
        return hemisphere.MAX_RANGE_DB[self.box.planes]

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        yield from super().findings(array)
        if self.top_distance_m < min(self.distance_m, cylinder.MIN_DISTANCE_M) - SLACK_M:
            yield rules.TOP_TOO_CLOSE(distance=self.top_distance_m, least=cylinder.MIN_DISTANCE_M)


class VaultedBox(Surface):
    """A box with half a cylinder, lying along x, in place of its flat top; in a corner, a quarter."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.distance_m = self.required("distance_m")
        self.wall_m = test.surface.wall_height_m or self.box.height_m
        self.x, self.y = self.box.spans(self.distance_m)
        self.radius_m = -self.y[0]
        rise_m = self.box.height_m - self.wall_m
        self.top_distance_m = _clearance_m(self.radius_m, self.box.reach_m[1], rise_m)
        self.faces = box.side_faces(self.box, self.distance_m, self.wall_m)
        self.sides_m2 = sum(face.area_m2 for face in self.faces)
        self.turn = 0.25 if self.box.planes == 3 else 0.5  # The vault's share of a whole cylinder.
        self.gables_x = [x for x in self.x if x]  # An end against the wall has no gable.

    @property
    def area_m2(self) -> float:
        vault_m2 = 2 * math.pi * self.radius_m * (self.x[1] - self.x[0])
        return self.sides_m2 + self.turn * (vault_m2 + len(self.gables_x) * math.pi * self.radius_m**2)

    @property
    def dimensions_m(self) -> dict[str, float]:
        return {"distance_m": self.distance_m, "radius_m": self.radius_m, "wall_height_m": self.wall_m}

    def arrays(self) -> list[Array]:
        return [Array.POINTS]

    def positions(self, array: Array, additional: bool) -> list[Position]:
        places = box.additional_places(self.test) if additional else ()
        sides = scaled(self.sides_m2, box.rectangle_points(self.box, self.faces, places))
        length_m = self.x[1] - self.x[0]
        count = self.path_count("paths", cylinder.least_side_rings(length_m))
        gable_count = self.path_count("top_paths", math.ceil(count / 2))
        # Annex D's rings, with their heights measured along the vault's axis.
        rings = cylinder.side_rings(self.radius_m, length_m, count)
        for x in self.gables_x:
            rings += cylinder.top_rings(self.radius_m, x - self.x[0], gable_count)
        per_ring = cylinder.POINTS_PER_RING[max(self.box.planes, 2)]
        return sides + [
            Position(
                self._on_arch(self.x[0] + ring.height_m, ring.radius_m, (i + 0.5) / per_ring),
                ring.area_m2 * self.turn / per_ring,
            )
            for ring in rings
            for i in range(per_ring)
        ]

    def _on_arch(self, x: float, radius_m: float, fraction: float) -> Point:
        angle = 2 * math.pi * self.turn * fraction
        return (x, -radius_m * math.cos(angle), self.wall_m + radius_m * math.sin(angle))

    def contains(self, point: Point) -> bool:
        x, y, z = point
        return abs(x) <= self.x[1] and math.hypot(y, max(z - self.wall_m, 0)) <= self.radius_m

    def outline(self) -> list[Line]:
        arches = [tuple(self._on_arch(x, self.radius_m, step / 24) for step in range(25)) for x in self.x]
        ridge = tuple((x, 0.0, self.wall_m + self.radius_m) for x in self.x)
        return [*cuboid_edges(self.x, self.y, self.wall_m), *arches, ridge]

    def largest_range_db(self, key_positions: int) -> float:
        return key_positions

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        yield from box.distance_findings(self.distance_m, self.test)
        if self.top_distance_m < cylinder.MIN_DISTANCE_M - SLACK_M:
            yield rules.TOP_TOO_CLOSE(distance=self.top_distance_m, least=cylinder.MIN_DISTANCE_M)
