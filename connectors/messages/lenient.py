"""The slow path, for a message that the typed decoder refused: keep what is usable, and say what is not."""

import json
import math
import re
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from connectors.messages.schema import FLAG_FIELDS, MAX_NESTING, MessageError, ReadingMessage
from processors.acoustics.readings import OPTIONAL_VALUES
from processors.language import ContextText, Text
from streams.batch import MeterId, is_identifier

NOT_TYPED_JSON = (msgspec.DecodeError, UnicodeError, RecursionError)

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_AS_BRACES = bytes.maketrans(b"[]", b"{}")
_NOT_PUNCTUATION = bytes(set(range(256)) - set(b"[]{},"))
# What the json module says of a message that is cut short or mistyped, so that it can be translated.
_JSON_FAULTS: dict[str, str] = {
    text.english: text.bind()
    for text in (
        Text("Expecting value"),
        Text("Expecting ',' delimiter"),
        Text("Expecting ':' delimiter"),
        Text("Expecting property name enclosed in double quotes"),
        Text("Unterminated string starting at"),
        Text("Invalid control character at"),
        Text("Extra data"),
    )
}


def check_nesting(payload: bytes) -> None:
    if _punctuation(payload)[1].max(initial=0) > MAX_NESTING:
        raise MessageError(Text("the JSON is nested over {depth} levels deep"), depth=MAX_NESTING)


def count_items(array: bytes) -> int:
    signs, depths = _punctuation(array)
    return int(np.count_nonzero((signs == ord(",")) & (depths == 1))) + 1


def _punctuation(payload: bytes) -> tuple[NDArray[np.uint8], NDArray[np.int32]]:
    """The brackets, as braces, and the commas that stand outside strings; and the depth after each."""
    signs = np.frombuffer(_STRING.sub(b"", payload).translate(_AS_BRACES, _NOT_PUNCTUATION), dtype=np.uint8)
    depth_changes = (signs == ord("{")).astype(np.int8) - (signs == ord("}"))
    return signs, depth_changes.cumsum(dtype=np.int32)


def parse_json(payload: bytes) -> Any:
    """Also takes the NaN and Infinity that many programs write, though JSON has none."""
    check_nesting(payload)
    try:
        return json.loads(payload)
    except json.JSONDecodeError as error:
        text = Text("not valid JSON: {fault}: line {line} column {column} (char {char})")
        fault = _JSON_FAULTS.get(error.msg, error.msg)
        raise MessageError(text, fault=fault, line=error.lineno, column=error.colno, char=error.pos) from None
    except ValueError as error:
        raise MessageError(Text("not valid JSON: {fault}"), fault=str(error)) from None


def meter_of(payload: bytes) -> MeterId | None:
    """The meter that an unusable message names, if it does."""
    try:
        fields = parse_json(payload) if b'"meter"' in payload else None
    except MessageError:
        return None
    names = [fields.get("site"), fields.get("meter")] if isinstance(fields, dict) else []
    valid = [name for name in names if isinstance(name, str) and is_identifier(name)]
    return MeterId(*valid) if len(valid) == len(MeterId._fields) else None


def repair(payload: bytes, dropped: list[str]) -> ReadingMessage:
    """The message without its bad optional values, whose names are added to `dropped`."""
    fields = parse_json(payload)
    if not isinstance(fields, dict):
        raise MessageError(Text("a message must be a JSON object"))
    laeq = fields.get("laeq")
    if isinstance(laeq, str | bool | dict):
        text = Text("laeq must be a number or a list of numbers, not {value}")
        raise MessageError(text, value=json.dumps(laeq)[:40])
    for name in ("laeq", *OPTIONAL_VALUES, *FLAG_FIELDS, "third_octaves", "octaves"):
        if name in fields:
            bands = name.endswith("octaves")
            value = fields[name]
            if bands and value is not None and not isinstance(value, list):
                value = ""
            fields[name] = _cleaned(value, name, 2 if bands else 1, dropped)
    try:
        return msgspec.convert(fields, ReadingMessage)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise _mismatch(str(error)) from None


def _mismatch(fault: str) -> MessageError:
    """From msgspec's own words."""
    if match := re.fullmatch(r"Object missing required field (`\w+`)", fault):
        return MessageError(Text("missing the key {key}"), key=match[1])
    if match := re.fullmatch(r"Expected (?P<expected>`.+`), got (?P<actual>`.+`) - at (?P<key>`.+`)", fault):
        return MessageError(Text("Expected {expected}, got {actual} - at {key}"), **match.groupdict())
    return MessageError(ContextText("{fault}", "a message that does not fit the format"), fault=fault)


def _cleaned(value: object, name: str, depth: int, dropped: list[str]) -> object:
    if value is None:
        return None
    if isinstance(value, list) and depth:
        return [_cleaned(item, name, depth - 1, dropped) for item in value]
    if name in FLAG_FIELDS:
        if value in (0, 1):
            return bool(value)
    elif isinstance(value, float) or (type(value) is int and abs(value) < 1e300):
        return value
    dropped.append(name)
    # Infinity has the reading rejected, where a missing LAeq would be derived from the bands.
    return math.inf if name == "laeq" else None
