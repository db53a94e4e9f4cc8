"""Results as JSON."""

from typing import Any

import msgspec

from processors.language import Translatable


def _plain(value: object) -> str:
    if isinstance(value, Translatable):
        return str(value)
    raise NotImplementedError(f"{type(value).__name__} cannot be written as JSON")


to_json = msgspec.json.Encoder(enc_hook=_plain).encode


def to_dict(result: object) -> dict[str, Any]:
    """With only the types that JSON has."""
    return msgspec.json.decode(to_json(result), type=dict)
