"""Sonowatch's public Python API (docs/python.md). Names load on first use, so the command starts fast."""

from importlib import import_module
from typing import TYPE_CHECKING

from streams.version import __version__

if TYPE_CHECKING:
    from processors.acoustics.bands import a_weighted_level, a_weighting, c_weighting
    from processors.acoustics.levels import (
        day_evening_night_level,
        exposure_level,
        level_difference,
        level_mean,
        level_sum,
    )
    from processors.errors import InputError, SonowatchError
    from sonowatch.api.assess import assess, assess_arrays
    from sonowatch.api.machine_limits import machine_limits
    from sonowatch.api.power.evaluate import microphone_positions, sound_power
    from sonowatch.api.protocol import write_protocol
    from sonowatch.api.review import review
    from sonowatch.api.survey import survey
    from streams.review.results import Result

__all__ = [
    "InputError",
    "Result",
    "SonowatchError",
    "__version__",
    "a_weighted_level",
    "a_weighting",
    "assess",
    "assess_arrays",
    "c_weighting",
    "day_evening_night_level",
    "exposure_level",
    "level_difference",
    "level_mean",
    "level_sum",
    "machine_limits",
    "microphone_positions",
    "review",
    "sound_power",
    "survey",
    "write_protocol",
]

_HOMES = {
    "processors.acoustics.bands": ("a_weighted_level", "a_weighting", "c_weighting"),
    "processors.acoustics.levels": (
        "day_evening_night_level",
        "exposure_level",
        "level_difference",
        "level_mean",
        "level_sum",
    ),
    "processors.errors": ("InputError", "SonowatchError"),
    "sonowatch.api.assess": ("assess", "assess_arrays"),
    "sonowatch.api.machine_limits": ("machine_limits",),
    "sonowatch.api.power.evaluate": ("microphone_positions", "sound_power"),
    "sonowatch.api.protocol": ("write_protocol",),
    "sonowatch.api.review": ("review",),
    "sonowatch.api.survey": ("survey",),
    "streams.review.results": ("Result",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'sonowatch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
