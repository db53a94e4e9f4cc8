"""What a Sensor.Community DNMS meter posts to an "own API", as a reading message."""

import math

import msgspec

from connectors.messages.schema import ReadingMessage
from processors.errors import InputError
from streams.batch import MeterId, Rejection, is_identifier

_DEFAULT_INTERVAL_MS = 145_000  # The firmware's own.


class NoLevelError(InputError):
    """A post without a level. Its `rejections` name the meter, if the post does."""

    def __init__(self, meter: MeterId) -> None:
        super().__init__("the post has no number for DNMS_noise_LAeq; is the noise sensor connected?")
        self.rejections = [Rejection(meter, str(self))] if all(map(is_identifier, meter)) else []


class _Value(msgspec.Struct):
    value_type: str
    value: str | float | None = None


class _Post(msgspec.Struct):
    sensordatavalues: list[_Value]
    esp8266id: str | int | None = None


def reading_message(
    body: bytes, site: str, meter: str | None, sensor_header: str | None, now_ms: int
) -> bytes:
    """A post has no time of its own, so its reading ends on arrival."""
    try:
        post = msgspec.json.decode(body, type=_Post)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"not a Sensor.Community post: {error}") from None
    values = {item.value_type.removeprefix("DNMS_"): _number(item.value) for item in post.sensordatavalues}
    meter = meter or str(post.esp8266id or (sensor_header or "").rpartition("-")[2])
    if values.get("noise_LAeq") is None:
        raise NoLevelError(MeterId(site, meter))
    if not meter:
        raise InputError("the post names no device; add ?meter=ID to the path")
    seconds = (values.get("interval") or _DEFAULT_INTERVAL_MS) / 1000
    # Its maximum is taken over a fraction of a second, which is nearest to the fast weighting.
    laeq, lafmax = values["noise_LAeq"], values.get("noise_LA_max")
    return msgspec.json.encode(
        ReadingMessage(site, meter, now_ms / 1000 - seconds, seconds, laeq=laeq, lafmax=lafmax)
    )


def _number(value: str | float | None) -> float | None:
    try:
        number = float(value or "")
    except ValueError:
        return None
    return number if math.isfinite(number) else None
