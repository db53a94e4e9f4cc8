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


def refined(surface: Surface, positions: Sequence[Position], specs: Sequence[Refinement]) -> list[Position]:
    all_positions = list(positions)
    rows = {position.number: row for row, position in enumerate(positions) if not position.path}
    refuse_too_many(sum(spec.count for spec in specs))
    for index, spec in enumerate(specs):
        if spec.around not in rows:
            raise InputError(
                f"surface.refine[{index}].around: there is no fixed position {spec.around}, "
                "or it is named twice; for an additional position, set surface.additional"
            )
        row = rows.pop(spec.around)
        centre = positions[row]
        assert centre.point is not None
        share_m2 = centre.area_m2 / (spec.count + 1)
        all_positions[row] = replace(centre, area_m2=share_m2)
        # This circle halves the patch that the centre stood for.
        circle = _circle(surface, centre.point, math.sqrt(centre.area_m2 / (2 * math.pi)), spec.count)
        first = max(position.number for position in all_positions) + 1
        all_positions += [Position(point, share_m2, True, first + i) for i, point in enumerate(circle)]
    return all_positions


def _circle(surface: Surface, centre: Point, radius_m: float, count: int) -> list[Point]:
    middle = np.array(centre)
    outward = middle / np.linalg.norm(middle)
    sideways = np.cross(outward, (0, 0, 1) if outward[2] < 0.9 else (1, 0, 0))
    sideways /= np.linalg.norm(sideways)
    upward = np.cross(sideways, outward)
    angles = [2 * math.pi * (i + 0.25) / count for i in range(count)]
    offsets = [radius_m * (math.cos(angle) * sideways + math.sin(angle) * upward) for angle in angles]
    return [_onto(surface, middle + offset) for offset in offsets]


def _onto(surface: Surface, point: Floats) -> Point:
    """Where the ray from the origin through a point, kept clear of the planes, meets the surface."""
    x, y, z = point.tolist()
    x = max(x, PLANE_CLEARANCE_M) if surface.box.planes > 1 else x
    y = min(y, -PLANE_CLEARANCE_M) if surface.box.planes > 2 else y
    z = max(z, PLANE_CLEARANCE_M)
    inside, outside = 0.0, 1000.0
    for _ in range(40):  # Bisection.
        scale = (inside + outside) / 2
        if surface.contains((x * scale, y * scale, z * scale)):
            inside = scale
        else:
            outside = scale
    return (x * inside, y * inside, z * inside)
