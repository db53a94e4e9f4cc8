"""Refuses a shop that cannot exist, naming the key at fault."""

import numpy as np

from processors.errors import InputError
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.spec import MAX_MOVABLE, OCTAVES_HZ, Corrections, LimitsMethod, Shop

_SLACK_M = 0.005  # Plans are drawn to the centimetre.


def check(shop: Shop) -> None:
    _check_rows(shop)
    _check_choices(shop)
    _check_method(shop)
    _check_machines(shop)
    _check_workplaces(shop)


def _check_rows(shop: Shop) -> None:
    rows = {
        "permitted_db": shop.permitted_db,
        "room.absorption": shop.room.absorption,
        "room.reverberation_time_s": shop.room.reverberation_time_s,
        "corrections.measured_db": shop.corrections.measured_db,
        **{f"room.lining[{i}].absorption": lining.absorption for i, lining in enumerate(shop.room.linings)},
        **{f"machines[{i}].actual_lw": machine.actual_lw for i, machine in enumerate(shop.machines)},
    }
    for key, row in rows.items():
        if isinstance(row, list) and len(row) != len(OCTAVES_HZ):
            raise InputError(
                f"{key}: has {len(row)} values, but needs 8, for the octaves from 63 Hz to 8 kHz"
            )


def _check_choices(shop: Shop) -> None:
    room = shop.room
    if sum(value is not None for value in (room.type, room.absorption, room.reverberation_time_s)) != 1:
        raise InputError("room: give exactly one of type, absorption and reverberation_time_s")
    for index, machine in enumerate(shop.machines):
        if machine.actual_from is not None and (machine.actual_lwa, machine.actual_lw) != (None, None):
            raise InputError(f"machines[{index}].actual_from: cannot stand beside actual_lwa or actual_lw")
    if len(shop.movable) > MAX_MOVABLE:
        raise InputError(f"workplaces: {len(shop.movable)} are movable; the limit is {MAX_MOVABLE}")


def _check_method(shop: Shop) -> None:
    stated = shop.corrections
    unplaced = [index for index, machine in enumerate(shop.machines) if machine.position_m is None]
    if shop.method == LimitsMethod.INVERSE:
        if stated != Corrections():
            raise InputError('corrections: this table is used only with method = "corrections"')
        if not shop.workplaces:
            raise InputError("workplaces: the inverse method needs at least one")
    if unplaced and shop.workplaces:
        raise InputError(f"machines[{unplaced[0]}].position_m: is needed when there are workplaces")
    if (stated.rows is None) != (stated.spacing_m is None):
        raise InputError("corrections: rows and spacing_m go together")
    if stated.rows is not None and stated.group_correction_db is not None:
        raise InputError("corrections.group_correction_db: cannot stand beside rows and spacing_m")
    if unplaced and len(shop.machines) > 1 and stated.rows is None and stated.group_correction_db is None:
        raise InputError("corrections: give rows and spacing_m, or a position_m for every machine")


def _check_machines(shop: Shop) -> None:
    room_m = np.array(shop.room.size_m)
    all_corners_m = Boxes.of(shop.machines).corners_m()
    for index, (machine, corners_m) in enumerate(zip(shop.machines, all_corners_m, strict=True)):
        if machine.size_m[2] > room_m[2] or (np.sort(machine.size_m[:2]) > np.hypot(*room_m[:2])).any():
            raise InputError(f"machines[{index}].size_m: {list(machine.size_m)} is larger than room.size_m")
        if machine.position_m is None:
            continue
        low_m = np.append(corners_m.min(axis=0), machine.position_m[2])
        high_m = np.append(corners_m.max(axis=0), machine.position_m[2] + machine.size_m[2])
        if (is_outside := (low_m < -_SLACK_M) | (high_m > room_m + _SLACK_M)).any():
            axis = int(is_outside.argmax())
            raise InputError(
                f"machines[{index}].position_m: the machine spans {'xyz'[axis]} = {low_m[axis]:g} to "
                f"{high_m[axis]:g} m, outside the room's 0 to {room_m[axis]:g} m; "
                "the position is the centre of its base"
            )


def _check_workplaces(shop: Shop) -> None:
    boxes = Boxes.of(shop.machines)
    for index, place in enumerate(shop.workplaces):
        point_m, key = np.array(place.position_m), f"workplaces[{index}].position_m"
        if ((point_m < 0) | (point_m > shop.room.size_m)).any():
            raise InputError(f"{key}: {list(place.position_m)} is outside the room, {list(shop.room.size_m)}")
        if (is_inside := boxes.gaps_m(point_m[None])[0] < _SLACK_M).any():
            raise InputError(f"{key}: {list(place.position_m)} is inside machines[{is_inside.argmax()}]")
