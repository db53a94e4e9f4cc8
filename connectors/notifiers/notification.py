"""What a channel sends, and how that can fail."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from processors.errors import SonowatchError

Severity = Literal["info", "success", "warning"]


class DeliveryError(SonowatchError):
    """The channel did not take a message, and may later."""


class RefusalError(DeliveryError):
    """The fault lies with this message, so the next one may get through."""


class Attachment(NamedTuple):
    name: str
    content: bytes


class Notification(NamedTuple):
    id: str
    title: str
    text: str
    severity: Severity
    fields: Mapping[str, object]  # The same as data, for a program.
    attachment: Attachment | None = None
