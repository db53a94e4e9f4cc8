"""A `Document` as the bytes of a file. Each format's library is loaded only when that format is asked for."""

import os
import uuid
from importlib import import_module
from pathlib import Path

from connectors.reports.document import Document
from processors.errors import InputError

MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".pdf": "application/pdf",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".csv": "text/csv; charset=utf-8",
}
_ENDINGS = ", ".join(MEDIA_TYPES)


def render(document: Document, suffix: str) -> bytes:
    """`suffix` is a key of `MEDIA_TYPES`, in either case, with or without its dot."""
    name = suffix.lower().removeprefix(".")
    if f".{name}" not in MEDIA_TYPES:
        raise InputError(f"{suffix!r} is not a report format; use one of {_ENDINGS}")
    content: bytes = import_module(f"connectors.reports.formats.{name}").render(document)
    return content


def check_report_path(path: Path) -> None:
    """Refuse a path that `write_report` could not write, before the work of making the report."""
    if path.suffix.lower() not in MEDIA_TYPES:
        raise InputError(f"{path}: a report's name must end in one of {_ENDINGS}")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder")
    if not os.access(path.parent, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: no permission to write there")


def write_report(document: Document, path: Path) -> None:
    """Write in the format that the path's ending names. A failure leaves an earlier file as it was."""
    check_report_path(path)
    content = render(document, path.suffix)
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
