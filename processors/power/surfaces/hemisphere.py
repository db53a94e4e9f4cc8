"""The hemisphere, its half and its quarter (7.2.3), with the microphones of annexes B and F."""

import math
from collections.abc import Iterator, Sequence

from processors.errors import InputError
from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import Array, PowerTest
from processors.power.spectrum import Bands
from processors.power.surfaces.geometry import SLACK_M, Line, Point, Position, ReferenceBox, Surface, scaled

# Each position is (x, y, z) divided by the radius.
# fmt: off
TABLE_B1: tuple[Point, ...] = (
    (0.16, -0.96, 0.22), (0.78, -0.60, 0.20), (0.78, 0.55, 0.31), (0.16, 0.90, 0.41), (-0.83, 0.32, 0.45),
    (-0.83, -0.40, 0.38), (-0.26, -0.65, 0.71), (0.74, -0.07, 0.67), (-0.26, 0.50, 0.83), (0.10, -0.10, 0.99),
    (0.91, -0.34, 0.22), (0.91, 0.38, 0.20), (-0.09, 0.95, 0.31), (-0.70, 0.59, 0.41), (-0.69, -0.56, 0.45),
    (-0.07, -0.92, 0.38), (0.43, -0.55, 0.71), (0.43, 0.61, 0.67), (-0.56, 0.02, 0.83), (0.14, 0.04, 0.99),
)
_TABLE_B2_KEY: tuple[Point, ...] = (
    (-0.99, 0, 0.15), (0.50, -0.86, 0.15), (0.50, 0.86, 0.15), (-0.45, 0.77, 0.45), (-0.45, -0.77, 0.45),
    (0.89, 0, 0.45), (0.33, 0.57, 0.75), (-0.66, 0, 0.75), (0.33, -0.57, 0.75), (0, 0, 1.0),
)
TABLE_B3: tuple[Point, ...] = (
    (0.86, -0.50, 0.15), (0.45, -0.77, 0.45), (0.47, -0.47, 0.75),
    (0.50, -0.86, 0.15), (0.77, -0.45, 0.45), (0.47, -0.47, 0.75),
)
# fmt: on
_TABLE_F1_UPPER = ((0.65, 0.27, 0.71), (-0.27, 0.65, 0.71), (-0.65, -0.27, 0.71), (0.27, -0.65, 0.71))
ALTERNATIVE_HEIGHT_M = 1.5
_ALTERNATIVE_RADII_M = (4, 6, 8, 10, 12, 14, 16)
RADII_M = (1, 2, *_ALTERNATIVE_RADII_M)
MAX_RANGE_DB = {1: 10.0, 2: 5.0, 3: 3.0}  # By the number of planes (8.1.1 a).
_ALTERNATIVE = (Array.ALTERNATIVE, Array.ALTERNATIVE_SIX)


def _with_half_turn(points: Sequence[Point]) -> tuple[Point, ...]:
    return (*points, *((-x, -y, z) for x, y, z in points))


TABLE_B2 = _with_half_turn(_TABLE_B2_KEY)


def alternative_constant(radius_m: float) -> float:
    """The constant a of table F.2, which puts a microphone 1.5 m high on the hemisphere."""
    return math.sqrt(1 - (ALTERNATIVE_HEIGHT_M / radius_m) ** 2)


def _table_f1(radius_m: float) -> tuple[Point, ...]:
    if radius_m <= ALTERNATIVE_HEIGHT_M:
        raise InputError("surface.radius_m: too small for the array of annex F, which starts 1.5 m high")
    a, z = alternative_constant(radius_m), ALTERNATIVE_HEIGHT_M / radius_m
    lower = [(a * math.cos(i * math.pi / 4), a * math.sin(i * math.pi / 4), z) for i in range(8)]
    return (*lower, *_TABLE_F1_UPPER)


def _numbered_points(
    test: PowerTest, array: Array, radius_m: float
) -> tuple[Sequence[Point], Sequence[int], Sequence[int]]:
    """A table of directions, with the numbers of its key and of its additional positions."""
    if test.source.reflecting_planes == 3:
        return TABLE_B3, (1, 2, 3), (4, 5, 6)
    if test.source.reflecting_planes == 2:
        return TABLE_B2, (2, 3, 6, 7, 9), (11, 14, 15, 18)
    if array == Array.ALTERNATIVE:
        return _table_f1(radius_m), range(1, 13), ()
    if array == Array.ALTERNATIVE_SIX:
        return _table_f1(radius_m), range(2, 13, 2), ()
    if array == Array.BROADBAND_SIX:
        return TABLE_B2, (1, 4, 7, 11, 14, 17), ()
    general = _with_half_turn(TABLE_B1[:10]) if test.edition.is_1999 else TABLE_B1
    return TABLE_B2 if array == Array.BROADBAND else general, range(1, 11), range(11, 21)


def dome_points(
    test: PowerTest, array: Array, additional: bool, radius_m: float, base_m: float = 0.0
) -> list[Position]:
    """Positions of equal weight on a hemisphere whose centre is `base_m` above the floor."""
    table, key_numbers, additional_numbers = _numbered_points(test, array, radius_m)
    positions = []
    for number in (*key_numbers, *(additional_numbers if additional else ())):
        x, y, z = table[number - 1]
        point = (x * radius_m, y * radius_m, z * radius_m + base_m)
        positions.append(Position(point, 1.0, additional=number in additional_numbers, number=number))
    return positions


def dome_paths(box: ReferenceBox, count: int, radius_m: float, base_m: float = 0.0) -> list[Position]:
    """Circles in the middle of zones of equal height, which have equal areas (B.4)."""
    heights_m = [(i + 0.5) / count * radius_m for i in range(count)]
    return [Position.along(box.arc(math.sqrt(radius_m**2 - z**2), z + base_m), 1.0) for z in heights_m]


def dome_outline(box: ReferenceBox, radius_m: float, base_m: float = 0.0) -> list[Line]:
    angles = [step * math.pi / 32 for step in range(17)]
    meridians = [
        tuple(box.around(radius_m * math.cos(a), base_m + radius_m * math.sin(a), turn / 4) for a in angles)
        for turn in range(5)
    ]
    return [box.arc(radius_m, base_m), *meridians]


def least_dome_paths(test: PowerTest) -> int:
    return 10 if test.source.tonal and not test.edition.is_1999 else 5


class Hemisphere(Surface):
    """A hemisphere about the origin, or the part of it that the walls leave."""

    def __init__(self, test: PowerTest) -> None:
        super().__init__(test)
        self.radius_m = self.required("radius_m")
        size_m = self.box.characteristic_size_m
        if self.radius_m <= size_m:
            raise InputError(
                f"surface.radius_m: a hemisphere of {self.radius_m:g} m cuts through the source "
                f"(source.size_m), which reaches {size_m:.2f} m; the radius must be at least twice that"
            )

    @property
    def area_m2(self) -> float:
        return 2 * math.pi * self.radius_m**2 * self.box.open_share

    @property
    def dimensions_m(self) -> dict[str, float]:
        return {"radius_m": self.radius_m}

    def arrays(self) -> list[Array]:
        if self.box.planes > 1:
            return [Array.POINTS]
        if self.test.edition.is_1999:
            if self.test.source.tonal:
                return [Array.GENERAL, Array.BROADBAND, Array.PATHS]
            return [Array.BROADBAND, Array.GENERAL, Array.PATHS]
        if self.test.source.moving:
            return [Array.ALTERNATIVE_SIX, Array.GENERAL, Array.BROADBAND]
        return [Array.GENERAL, Array.BROADBAND, Array.BROADBAND_SIX, *_ALTERNATIVE, Array.PATHS]

    def positions(self, array: Array, additional: bool) -> list[Position]:
        if array == Array.PATHS:
            count = self.path_count("paths", least_dome_paths(self.test))
            return scaled(self.area_m2, dome_paths(self.box, count, self.radius_m))
        return scaled(self.area_m2, dome_points(self.test, array, additional, self.radius_m))

    def contains(self, point: Point) -> bool:
        return math.hypot(*point) <= self.radius_m

    def outline(self) -> list[Line]:
        return dome_outline(self.box, self.radius_m)

    def largest_range_db(self, key_positions: int) -> float:
        return key_positions if self.test.edition.is_1999 else MAX_RANGE_DB[self.box.planes]

    def findings(self, array: Array) -> Iterator[PowerFinding]:
        yield from self._radius_findings()
        source = self.test.source
        if source.tonal and array in (Array.BROADBAND, Array.BROADBAND_SIX, *_ALTERNATIVE):
            yield rules.BROADBAND_ARRAY()
        if self.box.planes == 3 and self.test.edition.is_1999:
            yield rules.BORROWED_ARRAY()
        if array in _ALTERNATIVE and self.test.bands_hz:
            yield rules.ALTERNATIVE_WITH_BANDS()
        if array in _ALTERNATIVE and self.radius_m not in _ALTERNATIVE_RADII_M:
            yield rules.ALTERNATIVE_RADIUS()
        if array == Array.BROADBAND_SIX or (array == Array.ALTERNATIVE_SIX and not source.moving):
            verified = self.test.surface.reduction_verified
            rule = rules.REDUCED_POSITIONS if verified else rules.TOO_FEW_POSITIONS
            yield rule(count=6, least=10 if array == Array.BROADBAND_SIX else 12)

    def _radius_findings(self) -> Iterator[PowerFinding]:
        is_1999 = self.test.edition.is_1999
        bands_hz = Bands.of(self.test.bands_hz).hz
        # Under 1 m is allowed only over a frequency range that is cut short at its low end.
        smallest_m = 0.5 if bands_hz and bands_hz[0] > 125 and not is_1999 else 1.0
        least_m = max(2 * self.box.characteristic_size_m, 3.0 if self.box.planes > 1 else smallest_m)
        if self.radius_m < least_m - SLACK_M:
            yield rules.RADIUS_TOO_SMALL(radius=self.radius_m, least=math.ceil(least_m * 100 - 1e-6) / 100)
        elif self.radius_m > max(RADII_M):
            yield rules.RADIUS_TOO_LARGE(radius=self.radius_m)
        elif self.radius_m < 1:
            yield rules.NEAR_SURFACE()
        elif is_1999 and self.radius_m not in RADII_M:
            yield rules.OFF_SERIES(value=self.radius_m, series=RADII_M)
