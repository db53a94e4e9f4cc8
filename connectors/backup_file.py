"""A backup as one file: a line with the format's version, then gzipped MessagePack frames.

Each frame follows its length in four bytes. The first is a `Head`, and the last an `End`; gzip's checksum
covers them all.
"""

import gzip
import os
import re
import uuid
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from processors.errors import InputError
from streams.transfer import Part, size_of, writes_of
from streams.version import __version__

FORMAT = 1
_FIRST_LINE = re.compile(rb"Sonowatch backup, format (\d{1,6})\n")
_MAX_FRAME_BYTES = 256 * 2**20


class Head(msgspec.Struct, tag="head"):
    id: str
    version: str
    made_ms: int


class End(msgspec.Struct, tag="end"):
    counts: dict[str, int]


_decode = msgspec.msgpack.Decoder(Head | Part | End).decode


def write_backup(path: Path, parts: Iterable[Part], now_ms: int) -> Counter[str]:
    """The file appears whole, or not at all. Gives the number of each kind of thing in it."""
    counts = Counter[str]()

    def frames() -> Iterator[Head | Part | End]:
        yield Head(uuid.uuid4().hex, __version__, now_ms)
        for part in parts:
            counts.update(size_of(part))
            yield part
        yield End(+counts)

    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(b"Sonowatch backup, format %d\n" % FORMAT)
            with gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
                for frame in map(msgspec.msgpack.encode, frames()):
                    packed.write(len(frame).to_bytes(4) + frame)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
    return +counts


def check_backup(path: Path) -> tuple[Head, Counter[str]]:
    """Read it all as a restore would, and give what it holds."""
    frames, counts, end = _frames(path), Counter[str](), None
    head = next(frames, None)
    for frame in frames:
        end = frame
        if not isinstance(frame, Head | End):
            try:
                writes_of(frame)
            except (ValueError, msgspec.DecodeError) as error:
                raise InputError(f"{path}: cannot be restored: {error}") from None
            counts += size_of(frame)
    if not isinstance(head, Head) or end != End(counts):
        raise InputError(f"{path}: the backup is cut short")
    return head, counts


def is_backup(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(_FIRST_LINE.fullmatch(file.readline(64)))
    except OSError:
        return False


def read_backup(path: Path) -> Iterator[Part]:
    return (frame for frame in _frames(path) if not isinstance(frame, Head | End))


def _frames(path: Path) -> Iterator[Head | Part | End]:
    try:
        with path.open("rb") as file:
            _check_format(path, file.readline(64))
            with gzip.GzipFile(fileobj=file) as packed:
                while prefix := packed.read(4):
                    if int.from_bytes(prefix) > _MAX_FRAME_BYTES:
                        raise EOFError("a part is larger than any that is written")
                    yield _decode(packed.read(int.from_bytes(prefix)))
    except (EOFError, zlib.error, gzip.BadGzipFile, msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: the backup is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _check_format(path: Path, first_line: bytes) -> None:
    match = _FIRST_LINE.fullmatch(first_line)
    if not match:
        raise InputError(f"{path}: it is not a backup; `sonowatch backup` makes one")
    if int(match[1]) > FORMAT:
        raise InputError(
            f"{path}: it has format {int(match[1])}, from a newer Sonowatch; this one knows up to {FORMAT}"
        )
