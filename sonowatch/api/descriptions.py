"""The input of `sound_power` and `machine_limits`: a TOML file, or a mapping with the same keys."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from connectors.toml_file import as_toml_data, read_toml

Description = str | PathLike[str] | Mapping[str, object]


def read_description(description: Description, mapping_name: str) -> tuple[str, Path, object]:
    """Its name for messages, the folder that its paths are relative to, and its data."""
    if isinstance(description, Mapping):
        return mapping_name, Path(), as_toml_data(description)
    path = Path(description)
    return str(path), path.parent, read_toml(path)
