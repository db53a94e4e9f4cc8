"""The permissible noise of the machines in a room, from a shop file."""

import json
from collections.abc import Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from connectors.toml_file import convert, read_small_file, read_toml
from processors.errors import InputError
from processors.machine_limits.actual import MeasuredPower
from processors.machine_limits.checks import check
from processors.machine_limits.evaluate import evaluate
from processors.machine_limits.result import LimitsResult
from processors.machine_limits.spec import Level, Shop


class _PowerOutput(msgspec.Struct):
    """The keys of `sonowatch power --json` that matter here."""

    lwa: Level | None
    bands_hz: list[float] | None = None
    lw: list[Annotated[float, msgspec.Meta(ge=-100, le=200)]] | None = None
    upper_bound: list[bool] | None = None
    upper_bound_a: bool = False
    conforms: bool = True


def machine_limits(shop: str | PathLike[str] | Mapping[str, object]) -> LimitsResult:
    """The sound power that each machine may have, by GOST 30530-97.

    `shop` is the path of a shop file, or a mapping with the same keys. Paths inside it are relative to the
    file, or for a mapping to the working directory. Bad input raises `InputError`, which names the key.
    """
    if isinstance(shop, Mapping):
        name, folder, data = "the shop", Path(), json.loads(json.dumps(shop, default=_as_toml_has_it))
    else:
        name, folder, data = str(shop), Path(shop).parent, read_toml(Path(shop))
    stated = convert(data, Shop, name)
    try:
        check(stated)
        return evaluate(stated, _test_results(stated, folder))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _as_toml_has_it(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _test_results(shop: Shop, folder: Path) -> dict[int, MeasuredPower]:
    read, results = cache(_test_result), {}
    for index, machine in enumerate(shop.machines):
        if machine.actual_from is not None:
            try:
                results[index] = read(folder / machine.actual_from)
            except InputError as error:
                raise InputError(f"machines[{index}].actual_from: {error}") from None
    return results


def _test_result(path: Path) -> MeasuredPower:
    output = _saved_output(path) if path.suffix.lower() == ".json" else _evaluated_output(path)
    if output.lwa is None:
        raise InputError(
            f"{path}: has no sound power level; the sound energy of an event cannot stand for one"
        )
    is_upper_bound = output.upper_bound_a or any(output.upper_bound or ())
    return MeasuredPower(output.bands_hz or [], output.lw or [], output.lwa, is_upper_bound, output.conforms)


def _evaluated_output(path: Path) -> _PowerOutput:
    from sonowatch.api.power.evaluate import sound_power

    test = sound_power(path)
    bounds = test.upper_bounds.tolist()
    return _PowerOutput(test.lwa, test.bands_hz, test.lw, bounds, test.overall_is_upper_bound, test.conforms)


def _saved_output(path: Path) -> _PowerOutput:
    content = read_small_file(path)
    try:
        # The standard parser knows UTF-16, in which PowerShell saves redirected output.
        return msgspec.convert(json.loads(content), _PowerOutput)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: not the output of `sonowatch power --json`: {error}") from None
