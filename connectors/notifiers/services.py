"""Mail, Telegram, Slack and the other services of Apprise."""

import logging
import mimetypes
import re
from urllib.parse import unquote

from apprise import Apprise, AppriseAsset
from apprise.attachment.memory import AttachMemory

from connectors.notifiers.notification import DeliveryError, Notification

# These quote parts of a URL in their logs.
logging.getLogger("apprise").propagate = False
logging.getLogger("urllib3").setLevel(logging.ERROR)

UNUSABLE = "Apprise cannot use the notify URL; see its documentation for the service's form"


def is_usable(url: str) -> bool:
    return bool(_service(url))


def notify(url: str, message: Notification) -> None:
    if not (service := _service(url)):
        raise DeliveryError(UNUSABLE)
    attached = None
    if file := message.attachment:
        attached = AttachMemory(file.content, file.name, mimetypes.guess_type(file.name)[0])  # type: ignore[no-untyped-call]
    title = " ".join(message.title.split())
    with service.notify(message.text, title, message.tone, body_format="text", attach=attached) as result:
        if not result:
            cause = next((entry.message for entry in result.logs()), "the service did not take the message")
            raise DeliveryError(_without_parts_of(url, cause))


def _service(url: str) -> Apprise:
    # With a service timeout, all sends would queue for one small pool of threads. Sockets keep their own.
    asset = AppriseAsset(service_timeout=0, app_id="Sonowatch", app_desc="Sonowatch")
    service = Apprise(asset=asset)
    service.add([url])
    return service


def _without_parts_of(url: str, text: str) -> str:
    written = re.findall(r"[^/:@?&=,#]+", url.partition("://")[2])
    for part in sorted({*written, *map(unquote, written)}, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)" if len(part) < 8 else re.escape(part), "***", text)
    return text
