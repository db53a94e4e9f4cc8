"""More microphones around a loud position (8.1.1 b and c). They share its area, as in figure C.3."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.arrays import Floats
from processors.errors import InputError
from processors.power.spec import Refinement
from processors.power.surfaces.geometry import Point, Position, Surface, refuse_too_many

PLANE_CLEARANCE_M = 0.05


def refined(surface: Surface, positions: Sequence[Position], wishes: Sequence[Refinement]) -> list[Position]:
    result = list(positions)
    rows = {position.number: row for row, position in enumerate(positions) if not position.path}
    refuse_too_many(sum(wish.count for wish in wishes))
    for index, wish in enumerate(wishes):
        if wish.around not in rows:
            raise InputError(
                f"surface.refine[{index}].around: there is no fixed position {wish.around}, "
                "or it is named twice; for an additional position, set surface.additional"
            )
        row = rows.pop(wish.around)
        centre = positions[row]
        assert centre.point is not None
        share_m2 = centre.area_m2 / (wish.count + 1)
        result[row] = replace(centre, area_m2=share_m2)
        # This circle halves the patch that the centre stood for.
        circle = _circle(surface, centre.point, math.sqrt(centre.area_m2 / (2 * math.pi)), wish.count)
        first = max(position.number for position in result) + 1
        result += [Position(point, share_m2, True, first + i) for i, point in enumerate(circle)]
    return result


def _circle(surface: Surface, centre: Point, radius_m: float, count: int) -> list[Point]:
    middle = np.array(centre)
    outward = middle / np.linalg.norm(middle)
    level = np.cross(outward, (0, 0, 1) if outward[2] < 0.9 else (1, 0, 0))
    level /= np.linalg.norm(level)
    upward = np.cross(level, outward)
    angles = [2 * math.pi * (i + 0.25) / count for i in range(count)]
    return [_onto(surface, middle + radius_m * (math.cos(a) * level + math.sin(a) * upward)) for a in angles]


def _onto(surface: Surface, point: Floats) -> Point:
    """Where the ray from the origin through a point, kept clear of the planes, meets the surface."""
    x, y, z = point.tolist()
    x = max(x, PLANE_CLEARANCE_M) if surface.box.planes > 1 else x
    y = min(y, -PLANE_CLEARANCE_M) if surface.box.planes > 2 else y
    z = max(z, PLANE_CLEARANCE_M)
    inside, outside = 0.0, 1000.0
    for _ in range(40):
        scale = (inside + outside) / 2
        inside, outside = (
            (scale, outside) if surface.contains((x * scale, y * scale, z * scale)) else (inside, scale)
        )
    return (x * inside, y * inside, z * inside)
