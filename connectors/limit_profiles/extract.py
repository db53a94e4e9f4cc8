"""Lets Babel find the phrases of the built-in limit profiles (see `[tool.babel]` in pyproject.toml)."""

import tomllib
from collections.abc import Iterator
from typing import BinaryIO


def phrases(
    file: BinaryIO, *_: object, **__: object
) -> Iterator[tuple[int, str, tuple[str, str], list[str]]]:
    profile = tomllib.load(file)
    for field in ("title", "source"):
        yield 1, "pgettext", ("limit profile", profile[field]), []
