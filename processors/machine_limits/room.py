"""The acoustics of the room (Б.2)."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from processors.arrays import Floats
from processors.errors import InputError
from processors.machine_limits.spec import OCTAVES_HZ, ShopRoom


class RoomShape(StrEnum):
    PROPORTIONATE = "proportionate"
    FLAT = "flat"
    LONG = "long"


# Table Б.1: the absorption of the surfaces, by type of room.
_SURFACE_ABSORPTION = {
    1: (0.07, 0.08, 0.08, 0.08, 0.08, 0.08, 0.09, 0.09),
    2: (0.10, 0.10, 0.10, 0.12, 0.12, 0.12, 0.12, 0.12),
    3: (0.11, 0.11, 0.12, 0.13, 0.14, 0.14, 0.14, 0.14),
    4: (0.04, 0.08, 0.11, 0.14, 0.17, 0.20, 0.24, 0.27),
    5: (0.04, 0.06, 0.08, 0.10, 0.12, 0.14, 0.16, 0.18),
}
_SHAPE_FACTOR = {RoomShape.PROPORTIONATE: 1.0, RoomShape.FLAT: 1.4, RoomShape.LONG: 1.2}  # Its note 1.

# Table Б.2: attenuation in air, 1/m, by temperature, humidity, and the octaves from 2 to 8 kHz.
TEMPERATURES_C, HUMIDITIES_PERCENT = (10, 20, 30), (10, 20, 40, 60, 80)
_AIR_PER_M = 1e-4 * np.array(
    [
        [(100, 160, 200), (74, 210, 390), (35, 120, 390), (23, 81, 290), (20, 62, 220)],
        [(92, 250, 450), (44, 155, 480), (25, 78, 290), (22, 57, 190), (22, 49, 150)],
        [(60, 200, 590), (32, 100, 350), (28, 63, 190), (32, 57, 150), (35, 58, 130)],
    ]
)
_MAX_ABSORPTION = 0.99  # Formula (Б.11) has no value at 1.


@dataclass(frozen=True)
class Acoustics:
    """What the sound field needs to know about a room."""

    shape: RoomShape
    is_classified: bool  # False for a shape that Б.2.2 leaves out.
    width_m: float  # G
    height_m: float  # H
    volume_m3: float
    surface_m2: float  # Of the walls, floor and ceiling.
    free_path_m: float  # The mean free path of sound.
    absorption: Floats  # The mean coefficient by octave, with the air and the lining.

    @classmethod
    def of(cls, room: ShopRoom) -> Self:
        x, y, height_m = room.size_m
        length_m, width_m = max(x, y), min(x, y)
        volume_m3, surface_m2 = x * y * height_m, 2 * (x * y + (x + y) * height_m)
        free_path_m = 4 * volume_m3 / surface_m2  # (Б.4)
        shape = _shape(length_m, width_m, height_m)
        is_classified = shape is not None
        if shape is None:
            # A narrow passage or a shaft is a long or flat room on its side.
            height_m, width_m, length_m = sorted(room.size_m)
            shape = _shape(length_m, width_m, height_m) or RoomShape.LONG
        absorption = np.minimum(_absorption(room, shape, surface_m2, free_path_m), _MAX_ABSORPTION)
        return cls(shape, is_classified, width_m, height_m, volume_m3, surface_m2, free_path_m, absorption)


def _shape(length_m: float, width_m: float, height_m: float) -> RoomShape | None:
    """Б.2.2. Ratios are rounded so that 16.5 m over 3.3 m is 5."""
    if round(max(length_m, height_m) / min(width_m, height_m), 9) <= 5:
        return RoomShape.PROPORTIONATE
    if round(length_m / height_m, 9) <= 5:
        return None
    return RoomShape.FLAT if round(width_m / height_m, 9) >= 4 else RoomShape.LONG


def air_attenuation_per_m(temperature_c: float, humidity_percent: float) -> Floats:
    """m in each octave, 1/m: linear between the entries of table Б.2, and held at its edges."""
    upper_octaves = []
    for table in _AIR_PER_M.transpose(2, 0, 1):
        by_temperature = [np.interp(humidity_percent, HUMIDITIES_PERCENT, row) for row in table]
        upper_octaves.append(np.interp(temperature_c, TEMPERATURES_C, by_temperature))
    return np.concatenate([np.zeros(len(OCTAVES_HZ) - len(upper_octaves)), upper_octaves])


def _absorption(room: ShopRoom, shape: RoomShape, surface_m2: float, free_path_m: float) -> Floats:
    if room.reverberation_time_s is not None:
        # (Б.9). A measured time includes the air already.
        measured = 1 - np.exp(-0.0405 * free_path_m / np.asarray(room.reverberation_time_s))
        return _lined(measured, room, surface_m2)
    if room.type is None:
        bare = np.asarray(room.absorption)
    else:
        bare = np.array(_SURFACE_ABSORPTION[room.type]) * _SHAPE_FACTOR[shape]
    surfaces = _lined(bare, room, surface_m2)
    air = air_attenuation_per_m(room.temperature_c, room.humidity_percent) * free_path_m
    return np.where(air < 0.2, surfaces + (1 - surfaces) * air, 1 - (1 - surfaces) * np.exp(-air))  # (Б.6)


def _lined(bare: Floats, room: ShopRoom, surface_m2: float) -> Floats:
    """The mean over the room's surfaces, with each lining in place of what it covers."""
    lined_m2 = sum(lining.area_m2 for lining in room.linings)
    if round(lined_m2 - surface_m2, 6) > 0:
        raise InputError(f"room.lining: area_m2 totals {lined_m2:g}, but the room has only {surface_m2:g} m²")
    absorbing_m2 = np.ones(len(OCTAVES_HZ)) * bare * (surface_m2 - lined_m2)
    for lining in room.linings:
        absorbing_m2 += lining.area_m2 * np.asarray(lining.absorption)
    return absorbing_m2 / surface_m2
