"""The routes that take readings."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import msgspec
from fastapi import APIRouter, HTTPException, Request

from connectors import dnms
from connectors.http.access import Access, Rights
from connectors.http.bodies import Json, read_body
from connectors.messages import Decoded, MessageProblem, decode_within_limits, split_body
from connectors.messages.schema import MAX_MESSAGES, ReadingMessage, TooLargeError
from connectors.metrics import IntakeMetrics
from streams.batch import Batch, Rejection
from streams.sink import ReadingSink, Receipt
from streams.storage.protocol import StoreError

MAX_ERRORS_SHOWN = 100
# A larger body is decoded off the event loop.
_SMALL_BODY_BYTES = 64 * 1024

_MESSAGE_SCHEMA = msgspec.json.schema_components([ReadingMessage])[1]["ReadingMessage"]
_RECEIPT_SCHEMA = msgspec.json.schema_components([Receipt])[1]["Receipt"]


class ReadingIntake:
    """Decodes messages, checks the sender's rights, and hands them to the sink."""

    def __init__(
        self,
        sink: ReadingSink,
        metrics: IntakeMetrics,
        clock: Callable[[], int],
        latest_ms: Callable[[], int],
    ) -> None:
        """`clock` dates a reading that has no time, and `latest_ms` judges those that have."""
        self._sink, self._metrics, self.clock, self._latest_ms = sink, metrics, clock, latest_ms
        self._large_bodies = asyncio.Semaphore(1)  # Decoding takes many times a body's size in memory.

    async def receive(self, body: bytes, rights: Rights) -> Json:
        if len(body) > _SMALL_BODY_BYTES:
            async with self._large_bodies:
                decoded = await asyncio.to_thread(self._decode, body)
        else:
            decoded = self._decode(body)
        batch, errors = decoded.batch, _described(decoded.problems)
        forbidden = {meter for meter in batch.meters if not rights.may_send(meter.site)}
        if forbidden:
            batch = batch.take(~batch.rows_of(forbidden))
            sites = sorted({meter.site for meter in forbidden})[:MAX_ERRORS_SHOWN]
            errors += [f"this token may not send readings for site {site!r}" for site in sites]
        receipt, rejections = Receipt(), decoded.rejections(lambda _, meter: rights.may_send(meter.site))
        if len(batch):
            with self._metrics.store_seconds.time():
                receipt = await asyncio.wrap_future(self._sink.submit(batch.with_rejections(rejections)))
        else:
            await self.report(rejections)
        receipt.rejected += decoded.rejected + len(decoded.batch) - len(batch)
        receipt.errors = (errors + receipt.errors)[:MAX_ERRORS_SHOWN]
        receipt.warnings = (receipt.warnings + _described(decoded.warnings))[:MAX_ERRORS_SHOWN]
        self._metrics.count(receipt)
        if receipt.accepted or receipt.duplicate:
            return Json(receipt)
        receipt.errors = receipt.errors or ["the body holds no message"]
        return Json(receipt, 403 if forbidden else 400)

    async def report(self, rejections: Iterable[Rejection]) -> None:
        """For a request with nothing usable, which is refused for that whether the store is up or not."""
        if (batch := Batch.joined([]).with_rejections(rejections)).rejections:
            with suppress(StoreError):
                await asyncio.wrap_future(self._sink.submit(batch))

    def _decode(self, body: bytes) -> Decoded:
        try:
            return decode_within_limits(split_body(body, MAX_MESSAGES), self._latest_ms())
        except TooLargeError as error:
            raise HTTPException(413, str(error)) from None


def reading_routes(intake: ReadingIntake, access: Access, max_body_bytes: int) -> APIRouter:
    router = APIRouter()

    @router.post(
        "/api/v1/readings",
        summary="Send readings: one message, a JSON array, or JSON Lines",
        openapi_extra={"requestBody": {"content": {"application/json": {"schema": _MESSAGE_SCHEMA}}}},
        responses={
            200: {"description": "Stored.", "content": {"application/json": {"schema": _RECEIPT_SCHEMA}}},
            400: {"description": "Nothing was usable."},
            413: {"description": "Past a size limit."},
            503: {"description": "Not stored; send it again after Retry-After."},
        },
    )
    async def post_readings(request: Request) -> Json:
        rights = await access.sender(request)
        return await intake.receive(await read_body(request, max_body_bytes), rights)

    @router.post("/api/v1/dnms/{site}", summary="What a Sensor.Community DNMS meter posts")
    async def post_dnms(request: Request, site: str, meter: str | None = None) -> Json:
        rights = await access.sender(request)
        body = await read_body(request, _SMALL_BODY_BYTES)
        try:
            message = dnms.reading_message(body, site, meter, request.headers.get("x-sensor"), intake.clock())
        except dnms.NoLevelError as error:
            await intake.report(error.rejections if rights.may_send(site) else ())
            raise
        return await intake.receive(message, rights)

    return router


def _described(problems: Sequence[MessageProblem]) -> list[str]:
    return [f"message {problem.index + 1}: {problem.cause}" for problem in problems[:MAX_ERRORS_SHOWN]]
