"""Sound power and sound energy of a machine, from a test file."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from connectors.reports.power.json import plan_json, result_json
from connectors.reports.power.tables import AT_MOST, symbol
from connectors.toml_file import convert
from processors.display import Displayed, Synopsis, counted
from processors.errors import InputError
from processors.json_output import to_dict
from processors.language import Language, number
from processors.power.evaluate import evaluate
from processors.power.findings import FindingKind
from processors.power.result import PowerResult
from processors.power.spectrum import Bands
from processors.power.surfaces.plan import Plan, plan_test
from sonowatch.api.descriptions import Description, read_description
from sonowatch.api.power.file import PowerFile


class SoundPower(Displayed, PowerResult):
    """A test's result. `lwa` and `lw` are in dB re 1 pW; docs/sound-power.md describes the rest."""

    def to_dict(self) -> dict[str, Any]:
        """As `sonowatch power --json` prints it."""
        return to_dict(result_json(self, Language.EN))

    def _synopsis(self) -> Synopsis:
        name, sign = symbol(self), AT_MOST if self.overall_is_upper_bound else "="
        level = f"{name}A {sign} {self.stated_overall()} dB, U = {number(self.uncertainty, Language.EN)} dB"
        unchecked = self.messages(FindingKind.UNCHECKED, Language.EN)
        conforms = "conforms as far as checked" if unchecked else "conforms"
        rows = (
            {"Band, Hz": f"{hz:g}", f"{name}, dB": f"{AT_MOST} {level_db}" if is_bound else level_db}
            for hz, level_db, is_bound in zip(
                self.bands_hz, self.stated_bands() or (), self.upper_bounds, strict=False
            )
        )
        headline = f"{level}, {conforms if self.conforms else 'does not conform'}"
        return Synopsis(headline, rows, [*self.deviations, *unchecked])


class MicrophonePlan(Displayed, Plan):
    """A measurement surface and its `positions`. Lengths are in m."""

    def to_dict(self) -> dict[str, Any]:
        """As `sonowatch power --positions --json` prints it."""
        return to_dict(plan_json(self, Language.EN))

    def _synopsis(self) -> Synopsis:
        plan = self.to_dict()
        headline = f"{counted(len(self.positions), 'position')} on a {plan['shape']} of {plan['area_m2']} m²"
        return Synopsis(headline, plan["positions"], plan["deviations"] + plan["notes"])


def sound_power(test: Description) -> SoundPower:
    """Find a machine's sound power, dB re 1 pW, by GOST ISO 3744-2024 or GOST R 51401-99.

    Args:
        test: The path of a test file (docs/sound-power.md), or a mapping with the same keys. Paths inside it
            are relative to the file, or for a mapping to the working directory.
    """
    return SoundPower(**vars(LoadedTest(test).evaluate(warnings.warn)))


def microphone_positions(test: Description) -> MicrophonePlan:
    """Find where to put the microphones, in m. `test` is as for `sound_power`, and needs no levels yet."""
    return MicrophonePlan(**vars(LoadedTest(test).plan()))


class LoadedTest:
    """A test file that has been read and checked. Its errors name the file."""

    def __init__(self, test: Description) -> None:
        self.name, self.folder, data = read_description(test, "the test")
        self.file = convert(data, PowerFile, self.name)

    @property
    def has_levels(self) -> bool:
        levels = self.file.levels
        return any((levels.source, levels.single_events, levels.background, self.file.logs, self.file.store))

    def plan(self) -> Plan:
        with self._naming_the_file():
            Bands.of(self.file.bands_hz)
            return plan_test(self.file)

    def evaluate(self, warn: Callable[[str], None]) -> PowerResult:
        """`warn` gets what the reader of a log has to say."""
        with self._naming_the_file():
            if self.file.logs is None and self.file.store is None:
                return evaluate(self.file)
            # The readers of logs and stores are slow to import.
            from sonowatch.api.power.recordings import with_recorded_levels

            return evaluate(*with_recorded_levels(self.file, self.folder, warn))

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
