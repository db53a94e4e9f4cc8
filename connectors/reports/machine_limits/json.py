"""The permissible noise of machines as JSON. What is not known is null."""

from dataclasses import asdict
from typing import Any

from processors.arrays import Floats
from processors.language import Language
from processors.machine_limits.notes import notes, warnings
from processors.machine_limits.result import Arrangement, LimitsResult, tenths
from processors.machine_limits.solution import Optimised, PowerLimits
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, OCTAVES_HZ

Json = dict[str, Any]


def limits_json(result: LimitsResult, language: Language) -> Json:
    room, moved = result.acoustics, result.moved
    return {
        "standard": "GOST 30530-97",
        "method": result.shop.method,
        "bands_hz": OCTAVES_HZ,
        **_levels("permitted", "permitted_a", result.permitted_db),
        "tolerance_db": result.shop.tolerance_db,
        "room": {
            "shape": room.shape,
            "volume_m3": round(room.volume_m3, 2),
            "surface_m2": round(room.surface_m2, 2),
            "free_path_m": round(room.free_path_m, 3),
            "absorption": room.absorption.round(4).tolist(),
            "absorption_a": result.absorption_a and round(result.absorption_a, 4),
        },
        "machines": [asdict(machine) for machine in result.machines],
        "workplaces": _workplaces(result, result.stated),
        "corrections": _corrections(result),
        "optimised": _optimised(result, result.stated.optimised),
        "moved": _moved(result, moved) if moved else None,
        "warnings": warnings(result, language),
        "notes": notes(result, language),
    }


def _levels(octaves_key: str, weighted_key: str, levels_db: Floats) -> Json:
    levels = tenths(levels_db)
    return {octaves_key: levels[OCTAVES], weighted_key: levels[A_WEIGHTED]}


def _machines(result: LimitsResult, limits: PowerLimits) -> list[Json]:
    excess, reduction = tenths(limits.excess_db[A_WEIGHTED]), tenths(limits.reduction_db)
    return [
        {
            "name": name,
            **_levels("lw", "lwa", limits.lw_db[:, i]),
            "excess": excess[i],
            "reduction": reduction[i],
        }
        for i, name in enumerate(result.names)
    ]


def _workplaces(result: LimitsResult, arrangement: Arrangement) -> list[Json]:
    return [
        {
            "name": name,
            "position_m": arrangement.points_m[index].round(2).tolist(),
            **_levels("lp", "lpa", arrangement.at_limits_db[:, index]),
            "actual_lpa": tenths(arrangement.at_actual_dba)[index],
        }
        for index, name in enumerate(result.workplace_names)
    ]


def _moved(result: LimitsResult, moved: Arrangement) -> Json:
    return {
        "workplaces": _workplaces(result, moved),
        "machines": _machines(result, moved.limits),
        "optimised": _optimised(result, moved.optimised),
    }


def _corrections(result: LimitsResult) -> Json | None:
    if result.corrected is None:
        return None
    return {
        "rows": result.corrected.rows,
        "spacing_m": result.corrected.spacing_m,
        "group_db": result.corrected.group_db,
        "room_db": [tenths(by_octave) for by_octave in result.corrected.room_db.T],
        "surface_m2": result.operator_surfaces_m2.round(2).tolist(),
    }


def _optimised(result: LimitsResult, optimised: Optimised | None) -> Json | None:
    if optimised is None:
        return None
    groups = [[[result.names[index] for index in group] for group in column] for column in optimised.groups]
    return {
        "uniform": _machines(result, optimised.uniform),
        "sequential": _machines(result, optimised.sequential),
        "highest": [
            {"name": name, **_levels("lw", "lwa", highest_db)}
            for name, highest_db in zip(result.names, optimised.highest_db.T, strict=True)
        ],
        "groups": groups[A_WEIGHTED],
        "groups_by_band": groups[OCTAVES],
    }
