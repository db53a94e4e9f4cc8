"""Mail, Telegram, Slack and the other services of Apprise."""

import mimetypes

from apprise import Apprise, AppriseAsset
from apprise.attachment.memory import AttachMemory

from connectors.notifiers.notification import DeliveryError, Notification
from connectors.notifiers.redaction import hidden_from_logs, without_parts_of

UNUSABLE = "Apprise cannot use the notify URL; see its documentation for the service's form"


def is_usable(url: str) -> bool:
    with hidden_from_logs(url):
        return bool(_service(url))


def notify(url: str, message: Notification) -> None:
    attached = None
    if file := message.attachment:
        attached = AttachMemory(file.content, file.name, mimetypes.guess_type(file.name)[0])  # type: ignore[no-untyped-call]
    title = " ".join(message.title.split())
    with hidden_from_logs(url):
        if not (service := _service(url)):
            raise DeliveryError(UNUSABLE)
        result = service.notify(message.text, title, message.severity, body_format="text", attach=attached)
    with result:
        if not result:
            cause = next((line.message for line in result.logs()), "the service did not take the message")
            raise DeliveryError(without_parts_of(url, cause))


def _service(url: str) -> Apprise:
    # With a service timeout, all sends would queue for one small pool of threads. Sockets keep their own.
    service = Apprise(asset=AppriseAsset(service_timeout=0, app_id="Sonowatch", app_desc="Sonowatch"))
    service.add([url])
    return service
