"""The box-shaped surface (7.2.4), with the microphones of annex C."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import Array, PowerTest
from processors.power.surfaces.geometry import (
    SLACK_M,
    Line,
    Point,
    Position,
    ReferenceBox,
    Span,
    Surface,
    cuboid_edges,
    part_count,
    rectangle,
    refuse_too_many,
    scaled,
)

MIN_DISTANCE_M = 0.25
DISTANCES_M = (0.25, 0.5, 1, 2, 4, 8)

# Places within one rectangle of a face, as fractions of its two sides.
Places = Sequence[tuple[float, float]]
_CENTRE: Places = ((0.5, 0.5),)
_CORNERS: Places = ((0, 0), (1, 0), (0, 1), (1, 1))
_ON_DIAGONAL: Places = ((0.25, 0.25), (0.75, 0.75))
_QUARTERED: Places = (*product((0.25, 0.75), (0.25, 0.75)), (0.5, 0), (0, 0.5), (1, 0.5), (0.5, 1))
_TRIANGLES: Places = ((1 / 3, 1 / 3), (2 / 3, 2 / 3))
_OTHER_TRIANGLES: Places = ((1 / 3, 2 / 3), (2 / 3, 1 / 3))


@dataclass(frozen=True)
class Face:
    """A rectangle at right angles to one axis, divided into equal cells no longer than 3 d (C.1)."""

    axis: int  # 0, 1 or 2 for x, y or z.
    offset_m: float  # Along that axis.
    spans: tuple[Span, Span]  # Along the other two.
    distance_m: float

    @property
    def area_m2(self) -> float:
        (u0, u1), (v0, v1) = self.spans
        return (u1 - u0) * (v1 - v0)

    @property
    def cells(self) -> tuple[int, int]:
        across, up = (part_count(end - start, 3 * self.distance_m) for start, end in self.spans)
        return across, up

    def points(self, places: Places) -> Iterator[Point]:
        (u0, u1), (v0, v1) = self.spans
        across, up = self.cells
        refuse_too_many(across * up)
        for j, i, (u, v) in product(range(up), range(across), places):
            point = [u0 + (i + u) / across * (u1 - u0), v0 + (j + v) / up * (v1 - v0)]
            point.insert(self.axis, self.offset_m)
            yield (round(point[0], 9), round(point[1], 9), round(point[2], 9))


def side_faces(box: ReferenceBox, distance_m: float, height_m: float) -> list[Face]:
    """The upright faces, anticlockwise from +x, without those that a wall takes the place of."""
    x, y = box.spans(distance_m)
    sides = ((0, x[1], y), (1, y[1], x), (0, x[0], y), (1, y[0], x))
    return [Face(axis, offset, (span, (0, height_m)), distance_m) for axis, offset, span in sides if offset]


def rectangle_points(box: ReferenceBox, faces: Sequence[Face], additional: Places = ()) -> list[Position]:
    """Each cell's centre and its corners, but none on a reflecting plane; all of equal weight."""

    def off_planes(places: Places) -> list[Point]:
        points = dict.fromkeys(point for face in faces for point in face.points(places))
        # The floor is z = 0, a first wall x = 0, and a second y = 0.
        return [(x, y, z) for x, y, z in points if all((z, x, y)[: box.planes])]

    key = [Position(point, 1.0) for point in off_planes(_CENTRE) + off_planes(_CORNERS)]
    return key + [Position(point, 1.0, additional=True) for point in off_planes(additional)]


def additional_places(test: PowerTest) -> Places:
    """Two more in each cell take 9 positions to 19 (C.1); the 1999 edition divides the cells instead."""
    return _QUARTERED if test.edition.is_1999 else _ON_DIAGONAL


def distance_findings(distance_m: float, test: PowerTest) -> Iterator[PowerFinding]:
    if distance_m < MIN_DISTANCE_M - SLACK_M:
        yield rules.DISTANCE_TOO_SMALL(distance=distance_m, least=MIN_DISTANCE_M)
    elif test.edition.is_1999:
        if distance_m not in DISTANCES_M:
            yield rules.OFF_SERIES(value=distance_m, series=DISTANCES_M)
    elif distance_m < 0.5:
        yield rules.NEAR_SURFACE()


class Box(Surface):
    """A box whose faces stand `distance_m` from the reference box. `x` and `y` are its spans, m."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.distance_m = self.required("distance_m")
        self.height_m = self.box.height_m + self.distance_m
        self.x, self.y = self.box.spans(self.distance_m)
        self.top = Face(2, self.height_m, (self.x, self.y), self.distance_m)
        self.faces = [*side_faces(self.box, self.distance_m, self.height_m), self.top]

    @property
    def area_m2(self) -> float:
        """Formulas 9 to 11."""
        return sum(face.area_m2 for face in self.faces)

    @property
    def dimensions_m(self) -> dict[str, float]:
        return {"distance_m": self.distance_m, "height_m": self.height_m}

    def arrays(self) -> list[Array]:
        fixed = self.recognisable_arrays()
        return [*fixed, Array.PATHS] if self.box.planes == 1 else fixed

    def recognisable_arrays(self) -> list[Array]:
        triangles = self.box.planes == 1 and not self.test.edition.is_1999
        return [Array.RECTANGLES, Array.TRIANGLES] if triangles else [Array.RECTANGLES]

    def positions(self, array: Array, additional: bool) -> list[Position]:
        if array == Array.PATHS:
            positions = list(self._paths())
        elif array == Array.TRIANGLES:
            positions = [
                Position(point, face.area_m2 / math.prod(face.cells), additional=places is _OTHER_TRIANGLES)
                for places in ((_TRIANGLES, _OTHER_TRIANGLES) if additional else (_TRIANGLES,))
                for face in self.faces
                for point in face.points(places)
            ]
        else:
            places = additional_places(self.test) if additional else ()
            positions = rectangle_points(self.box, self.faces, places)
        return scaled(self.area_m2, positions)

    def _paths(self) -> Iterator[Position]:
        """Level loops through the key positions (figures C.7 to C.11), each weighted by their number."""
        (along_x, along_y), tiers = self.top.cells, self.faces[0].cells[1]
        refuse_too_many(2 * tiers + min(along_x, along_y))
        for step in range(1, 2 * tiers + 1):
            loop = rectangle(self.x, self.y, self.height_m * step / (2 * tiers))
            yield Position.along(loop, 2 * (along_x + along_y))
        for step in range(1, min(along_x, along_y) + 1):
            i, j = along_x - step, along_y - step  # The sides of a loop on the top, in cells.
            # The innermost loop shrinks to a line; where it would be a point, it crosses half a cell.
            x, y = self.x[1] * (i if i or j else 0.5) / along_x, self.y[1] * j / along_y
            loop = rectangle((-x, x), (-y, y), self.height_m)
            if i and j:
                yield Position.along(loop, 2 * (i + j))
            else:  # A line, from one corner to the opposite one.
                yield Position.along((loop[0], loop[2]), i + j + 1)

    def contains(self, point: Point) -> bool:
        return abs(point[0]) <= self.x[1] and abs(point[1]) <= -self.y[0] and point[2] <= self.height_m

    def outline(self) -> list[Line]:
        return cuboid_edges(self.x, self.y, self.height_m)

    def largest_range_db(self, key_positions: int) -> float:
        if self.test.surface.array == Array.PATHS:  # They run through this many positions.
            return len(rectangle_points(self.box, self.faces))
        return key_positions

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        return distance_findings(self.distance_m, self.test)
