"""Sound power and sound energy of a machine, from a test file."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from connectors.toml_file import convert, read_toml
from processors.errors import InputError
from processors.power.evaluate import evaluate
from processors.power.result import PowerResult
from processors.power.spectrum import Bands
from processors.power.surfaces.plan import Plan, plan_test
from sonowatch.api.power.file import PowerFile

Description = str | PathLike[str] | Mapping[str, object]


def sound_power(test: Description) -> PowerResult:
    """Evaluate a test by GOST ISO 3744-2024 or GOST R 51401-99.

    `test` is the path of a test file, or a mapping with the same keys. Paths inside it are relative to the
    file, or for a mapping to the working directory. Bad input raises `InputError`, which names the key.
    """
    return LoadedTest(test).evaluate(warnings.warn)


def microphone_positions(test: Description) -> Plan:
    """The measurement surface and its microphones, for a test that need have no levels yet."""
    return LoadedTest(test).plan()


class LoadedTest:
    def __init__(self, test: Description) -> None:
        if isinstance(test, Mapping):
            self.name, self.folder, data = "the test", Path(), _plain(test)
        else:
            path = Path(test)
            self.name, self.folder, data = str(path), path.parent, read_toml(path)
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


def _plain(value: object) -> object:
    """Python data as a TOML reader would give it, so that arrays, tuples and paths are checked alike."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value
