"""Keeps a channel's address, which holds its secret, out of errors and out of the libraries' logs."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from urllib.parse import unquote

_URLLIB3_MODULES = ("connection", "connectionpool", "poolmanager", "util.retry")
_LOGGERS = ("apprise", "httpx", *(f"urllib3.{module}" for module in _URLLIB3_MODULES))

_hidden_url = ContextVar("hidden_url", default="")


@contextmanager
def hidden_from_logs(url: str) -> Iterator[None]:
    """Redacts what the libraries log within the block. All their other records stay as they are."""
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_redact)
    token = _hidden_url.set(url)
    try:
        yield
    finally:
        _hidden_url.reset(token)


def without_parts_of(url: str, text: str) -> str:
    parts = re.findall(r"[^/:@?&=,#]+", url.partition("://")[2])
    for part in sorted({*parts, *map(unquote, parts)}, key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)" if len(part) < 8 else re.escape(part), "***", text)
    return text


def _redact(record: logging.LogRecord) -> bool:
    if url := _hidden_url.get():
        text = record.getMessage()
        if record.name != "apprise":  # A request's address can hold a token that is not in `url`.
            text = re.sub(r"(?<!HTTP)(/+)\S+", r"\1***", text)
        record.msg, record.args, record.exc_info = without_parts_of(url, text), (), None
    return True
