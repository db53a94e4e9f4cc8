"""A meter's latest level, whether it can be taken at its word, and why there may be none."""

from collections.abc import Iterable

from processors.rating.trust import Doubt, lowest_heard_db
from streams.alerts import Alert
from streams.alerts.records import AlertKind
from streams.site import Site
from streams.storage.protocol import Store
from streams.storage.tables import INTERVALS, MeterState

NOISE_FLOOR = "noise_floor"


def rejections(open_alerts: Iterable[Alert]) -> dict[str, str]:
    """Of one site: why each meter's readings are rejected."""
    return {each.meter: str(each.details["rejected"]) for each in open_alerts if "rejected" in each.details}


def latest_doubt(store: Store, site: Site, state: MeterState, open_alerts: Iterable[Alert]) -> str | None:
    """A `Doubt`; `NOISE_FLOOR` for a level that is only an upper bound; or None."""
    method = site.method_of(state.meter)
    firing = {alert.kind for alert in open_alerts if (alert.site, alert.meter) == (site.id, state.meter)}

    def holds(doubt: Doubt) -> bool:
        if site.rules.of(AlertKind(doubt)).enabled:
            return AlertKind(doubt) in firing
        # Turning an alert off does not make the meter sound. Its intervals tell the same, only later.
        latest = store.records(INTERVALS, site.id, state.meter, latest=1)
        return any(interval.doubt == doubt for interval in latest)

    if holds(Doubt.MISCALIBRATED):
        return Doubt.MISCALIBRATED
    level_db = round(state.standing_laeq, 2)
    if level_db < lowest_heard_db(method):
        return Doubt.DEAF
    if level_db <= method.self_noise_db:
        return NOISE_FLOOR
    return Doubt.STUCK if holds(Doubt.STUCK) else None
