"""Request bodies within a size limit, and JSON responses."""

import zlib
from typing import Any

from fastapi import HTTPException, Request, Response
from starlette.requests import ClientDisconnect

from processors.json_output import to_json


class Json(Response):
    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return to_json(content)


async def read_body(request: Request, max_bytes: int) -> bytes:
    """The body, unpacked if it is gzipped. Reading stops as soon as it is past the limit."""
    too_large = HTTPException(413, f"the body is larger than the limit of {max_bytes:,} bytes")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "the body was cut short") from None
    if request.headers.get("content-encoding", "").lower() != "gzip":
        return bytes(body)
    unpacker = zlib.decompressobj(wbits=31)
    try:
        unpacked = unpacker.decompress(body, max_bytes + 1)
    except zlib.error:
        raise HTTPException(400, "the body is not valid gzip") from None
    if len(unpacked) > max_bytes:
        raise too_large
    if not unpacker.eof or unpacker.unused_data:
        raise HTTPException(400, "the body is not one whole gzip stream")
    return unpacked
