"""The permissible noise of the machines in a room, from a shop file."""

import json
from functools import cache
from pathlib import Path
from typing import Annotated, Any
from warnings import warn

import msgspec

from connectors.reports.machine_limits.json import limits_json
from connectors.toml_file import convert, read_small_file
from processors.display import Displayed, Synopsis, counted
from processors.errors import InputError
from processors.json_output import to_dict
from processors.language import Language
from processors.machine_limits.actual import MeasuredPower
from processors.machine_limits.checks import check
from processors.machine_limits.evaluate import evaluate
from processors.machine_limits.notes import warnings
from processors.machine_limits.result import LimitsResult
from processors.machine_limits.spec import Level, Shop
from sonowatch.api.descriptions import Description, read_description


class _PowerOutput(msgspec.Struct):
    """The keys of `sonowatch power --json` that matter here."""

    lwa: Level | None
    bands_hz: list[float] | None = None
    lw: list[Annotated[float, msgspec.Meta(ge=-100, le=200)]] | None = None
    upper_bound: list[bool] | None = None
    upper_bound_a: bool = False
    conforms: bool = True


class MachineLimits(Displayed, LimitsResult):
    """The permitted sound power of `machines`, dB re 1 pW; docs/machine-limits.md describes the rest."""

    def to_dict(self) -> dict[str, Any]:
        """As `sonowatch machine-limits --json` prints it."""
        return to_dict(limits_json(self, Language.EN))

    def _synopsis(self) -> Synopsis:
        machines, cautions = self.machines, warnings(self, Language.EN)
        permitted = [machine.lwa for machine in machines]
        headline = (
            f"{counted(len(machines), 'machine')}, permitted LWA {min(permitted)} to {max(permitted)} dB"
        )
        rows = (
            {"Machine": machine.name, "Permitted LWA": machine.lwa}
            | {"Actual LWA": machine.actual_lwa, "Reduction": machine.reduction}
            for machine in machines
        )
        return Synopsis(f"{headline}, {counted(len(cautions), 'warning')}", rows, cautions)


def machine_limits(shop: Description) -> MachineLimits:
    """Find the sound power that each machine in a room may have, dB re 1 pW, by GOST 30530-97.

    Args:
        shop: The path of a shop file (docs/machine-limits.md), or a mapping with the same keys. Paths inside
            it are relative to the file, or for a mapping to the working directory.
    """
    name, folder, data = read_description(shop, "the shop")
    stated = convert(data, Shop, name)
    try:
        check(stated)
        return MachineLimits(**vars(evaluate(stated, _test_results(stated, folder))))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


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
    from sonowatch.api.power.evaluate import LoadedTest

    test = LoadedTest(path).evaluate(warn)
    bounds = test.upper_bounds.tolist()
    return _PowerOutput(test.lwa, test.bands_hz, test.lw, bounds, test.overall_is_upper_bound, test.conforms)


def _saved_output(path: Path) -> _PowerOutput:
    content = read_small_file(path)
    try:
        # The standard parser knows UTF-16, in which PowerShell saves redirected output.
        return msgspec.convert(json.loads(content), _PowerOutput)
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{path}: not the output of `sonowatch power --json`: {error}") from None
