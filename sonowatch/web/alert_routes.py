"""`GET /api/v1/alerts`."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from connectors.http.access import Access
from connectors.http.bodies import Json
from connectors.http.results import First, Last, ReadContext
from processors.language import Language
from sonowatch.notifications.query import AlertFilter, list_alerts
from streams.alerts import AlertKind

MAX_LISTED = 10_000


def alert_routes(reads: ReadContext, access: Access) -> APIRouter:
    router = APIRouter(dependencies=[Depends(access.viewer)])

    @router.get("/api/v1/alerts", summary="The latest firings and resolutions, the oldest first")
    def alerts(
        site: str | None = None,
        meter: str | None = None,
        kind: AlertKind | None = None,
        first: First = None,
        last: Last = None,
        open_only: Annotated[bool, Query(alias="open", description="Only what is still firing.")] = False,
        latest: Annotated[int, Query(ge=1, le=MAX_LISTED)] = 1000,
        lang: Language = Language.EN,
    ) -> Json:
        site_id = reads.site(site).id if site else None
        query = AlertFilter(site_id, meter, kind, first, last, open_only, latest)
        return Json(list_alerts(reads.store(), reads.sites, query, lang))

    return router
