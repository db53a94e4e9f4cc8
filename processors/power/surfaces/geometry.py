"""The reference box, and what all measurement surfaces share.

The origin is on the floor, at the centre of the reference box and its mirror images (7.1).
A first wall is the plane x = 0, with the source at x > 0; a second is y = 0, with the source at y < 0.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.errors import InputError
from processors.power.findings import PowerFinding
from processors.power.spec import MAX_POSITIONS, Array, PowerTest

Point = tuple[float, float, float]
Line = tuple[Point, ...]  # Straight segments through these points.
Span = tuple[float, float]  # From and to, along one axis.

# Lengths are compared with this much slack, so that exactly 2 d0 or 3 d passes.
SLACK_M = 1e-9


@dataclass(frozen=True)
class ReferenceBox:
    """The box that encloses the source."""

    size_m: tuple[float, float, float]  # Along x, y and z.
    planes: int  # Reflecting planes: 1 is the floor, 2 adds a wall, 3 is a corner.

    @property
    def height_m(self) -> float:
        return self.size_m[2]

    @property
    def reach_m(self) -> tuple[float, float]:
        """How far the box reaches from the origin along x and along y."""
        length, width, _ = self.size_m
        return (length if self.planes > 1 else length / 2, width if self.planes > 2 else width / 2)

    @property
    def characteristic_size_m(self) -> float:
        """d0: from the origin to the farthest corner (3.11)."""
        return math.hypot(*self.reach_m, self.height_m)

    @property
    def open_share(self) -> float:
        """The part of a full turn about the z axis that the walls leave open."""
        return 0.5 ** (self.planes - 1)

    def spans(self, margin_m: float = 0.0) -> tuple[Span, Span]:
        """The x and y limits of the box, grown by a margin on its open sides."""
        x, y = (reach + margin_m for reach in self.reach_m)
        return (0.0 if self.planes > 1 else -x, x), (-y, 0.0 if self.planes > 2 else y)

    def around(self, radius_m: float, height_m: float, turn: float) -> Point:
        """The point at a fraction `turn` of the open arc about the z axis."""
        angle = 2 * math.pi * self.open_share * turn - (math.pi / 2 if self.planes > 1 else 0)
        return (radius_m * math.cos(angle), radius_m * math.sin(angle), height_m)

    def arc(self, radius_m: float, height_m: float) -> Line:
        return tuple(self.around(radius_m, height_m, step / 48) for step in range(49))

    def outline(self) -> list[Line]:
        return cuboid_edges(*self.spans(), self.height_m)


@dataclass(frozen=True)
class Position:
    """A microphone position, or a path that starts at `point`. `point` is None where it is not known."""

    point: Point | None  # x, y and z, m.
    area_m2: float  # The part of the surface that it stands for.
    additional: bool = False  # False for a key position.
    number: int = 0  # From 1. Where it is 0, the plan gives the next in order.
    path: Line = ()

    @classmethod
    def along(cls, path: Line, area_m2: float) -> "Position":
        return cls(path[0], area_m2, path=path)


class Surface(ABC):
    """A measurement surface around a reference box."""

    def __init__(self, test: PowerTest) -> None:
        self.test = test
        self.box = ReferenceBox(test.source.size_m, test.source.reflecting_planes)

    @property
    @abstractmethod
    def area_m2(self) -> float: ...

    @property
    @abstractmethod
    def dimensions_m(self) -> dict[str, float]: ...

    @abstractmethod
    def arrays(self) -> list[Array]:
        """The microphone arrays that this surface can carry, the default first."""

    @abstractmethod
    def positions(self, array: Array, additional: bool) -> list[Position]:
        """The key positions, and with `additional` those that a wide range of levels calls for."""

    @abstractmethod
    def contains(self, point: Point) -> bool:
        """Whether the surface encloses a point that lies on the source's side of every plane."""

    @abstractmethod
    def outline(self) -> list[Line]: ...

    @abstractmethod
    def findings(self, array: Array) -> Iterable[PowerFinding]: ...

    @abstractmethod
    def largest_range_db(self, key_positions: int) -> float | None:
        """The range of levels above which additional positions are needed; None where no rule says."""

    def recognisable_arrays(self) -> list[Array]:
        """The arrays that the number of rows may select when the test names none."""
        return self.arrays()[:1]

    @property
    def extent_m(self) -> Point:
        x, y, z = np.ptp(np.concatenate([np.array(line) for line in self.outline()]), axis=0).tolist()
        return (x, y, z)

    def required(self, key: str) -> float:
        length_m: float | None = getattr(self.test.surface, key)
        if length_m is None:
            raise InputError(f"surface.{key}: a {self.test.surface.shape} needs it")
        return length_m

    def path_count(self, key: str, least: int) -> int:
        count: int = getattr(self.test.surface, key) or least
        if count < least:
            raise InputError(f"surface.{key}: this surface needs at least {least}, not {count}")
        return count


def scaled(area_m2: float, positions: Sequence[Position]) -> list[Position]:
    """The positions with their areas scaled to add up to `area_m2`."""
    scale = area_m2 / sum(position.area_m2 for position in positions)
    return [replace(position, area_m2=position.area_m2 * scale) for position in positions]


def part_count(length_m: float, longest_m: float) -> int:
    """How many equal parts of at most `longest_m` a length needs."""
    return max(1, math.ceil(length_m / longest_m - SLACK_M))


def refuse_too_many(count: int) -> None:
    if count > MAX_POSITIONS:
        raise InputError(
            f"surface: it needs more than the limit of {MAX_POSITIONS} microphone positions; "
            "check source.size_m and surface.distance_m, which are in metres"
        )


def rectangle(x: Span, y: Span, height_m: float) -> Line:
    (x0, x1), (y0, y1) = x, y
    return tuple((*corner, height_m) for corner in ((x1, y0), (x1, y1), (x0, y1), (x0, y0), (x1, y0)))


def cuboid_edges(x: Span, y: Span, height_m: float) -> list[Line]:
    floor, top = rectangle(x, y, 0.0), rectangle(x, y, height_m)
    return [floor, top, *zip(floor[:4], top, strict=False)]
