"""One meter: from its levels to its verdicts."""

from grafana_foundation_sdk.builders import heatmap, stat, table, timeseries
from grafana_foundation_sdk.models.dashboard import Dashboard

from connectors.grafana import panels
from connectors.grafana.frame import dashboard, from_site_file, site_and_meter
from connectors.grafana.influxql import (
    BY_TIME,
    DECIDED,
    IN_DOUBT,
    IN_RANGE,
    METER,
    NEWEST_FIRST,
    OVERLAPS_RANGE,
    SINCE_BEFORE_RANGE,
    SITE,
    TRUSTED,
    during,
    fields,
    known,
    level,
    select,
    select_over,
)
from connectors.influx.derived import OCTAVE_ENERGIES
from processors.rating.calendar import PeriodKind

_COLOURS = {PeriodKind.DAY: "orange", PeriodKind.NIGHT: "blue"}
_CORRECTIONS = {"K1": "background", "K2": "room", "K3": "source", "K4": "tones, impulses", "K5": "night"}
_RATING_COLUMNS = ("Rating", "Uncertainty", "Compared", "Limit")
# A finer step would show the time between two intervals as a gap.
_FINEST_STEP = "${interval_minutes}m"
_MAX_ROWS = 1000
_DOUBTFUL = "Meter in doubt"
# A period without trusted time has the levels that its meter showed.
_HAS_TRUSTED_TIME = '("trusted_seconds" = 0) = false'


def site() -> Dashboard:
    return dashboard(
        "site",
        "Site",
        "2d",
        [
            _overall(),
            _against_limits("LAeq", level(), "limit"),
            _against_limits("LAmax", 'max("lamax")', "lamax_limit"),
            _spectrum(),
            _rating().span(panels.HALF),
            _corrections().span(panels.HALF),
            _periods(),
            _octaves(),
            _events().span(panels.HALF),
            _annotations().span(panels.HALF),
        ],
        [*site_and_meter(), from_site_file("interval_minutes")],
    )


def _overall() -> stat.Panel:
    query = select({"LAeq": level(), "LAmax": 'max("lamax")'}, "interval", METER, IN_RANGE, TRUSTED)
    return panels.numbers("Whole range", "Of the trusted intervals, without corrections.", [query])


def _against_limits(name: str, expression: str, limit: str) -> timeseries.Panel:
    queries = []
    for kind in PeriodKind:
        of_kind = (METER, during(kind))
        column = {f"{name}, {kind}": expression}
        queries.append(select(column, "interval", *of_kind, IN_RANGE, TRUSTED, then=BY_TIME))
        fill_gaps = BY_TIME.replace("null", "previous")
        latest = select({limit: f'last("{limit}")'}, "period", *of_kind, SINCE_BEFORE_RANGE, then=fill_gaps)
        line = {f"Limit, {kind}": f'last("{limit}")'}
        queries.append(select_over(line, [latest], SINCE_BEFORE_RANGE, known(limit), then=BY_TIME))
    queries.append(select({_DOUBTFUL: expression}, "interval", METER, IN_RANGE, IN_DOUBT, then=BY_TIME))
    about = (
        "As measured, without excluded time. The verdict also counts corrections and the uncertainty. The "
        "grey line is what a meter in doubt showed, and proves nothing. Limits include the site's offset."
    )
    panel = panels.lines(name, about, queries).interval(_FINEST_STEP)
    panels.styled(panel, _DOUBTFUL, "gray")
    for kind, colour in _COLOURS.items():
        panels.styled(panel, f"{name}, {kind}", colour)
        panels.styled(panel, f"Limit, {kind}", colour, dashed=True)
    return panel


def _spectrum() -> heatmap.Panel:
    queries = [
        select({f"{hz:g}": level(energy)}, "interval", METER, IN_RANGE, TRUSTED, known(energy), then=BY_TIME)
        for hz, energy in OCTAVE_ENERGIES.items()
    ]
    about = "Unweighted octave levels of the trusted intervals."
    return panels.spectrogram("Spectrum", about, queries).interval(_FINEST_STEP)


def _each_period(names: dict[str, str]) -> list[str]:
    return [
        select(fields({name: field}), "period", METER, OVERLAPS_RANGE, _HAS_TRUSTED_TIME, known(field))
        for name, field in names.items()
    ]


def _rating() -> timeseries.Panel:
    names = {"Rating": "rating", "With uncertainty": "upper", "Compared": "compared", "Limit": "limit"}
    about = (
        "Of LAeq: a point at the start of each day and night that has trusted time. Compared is what is held "
        'against the limit: the rating with its uncertainty, less K5 unless night_correction is "add".'
    )
    panel = panels.points("Rating", about, _each_period(names))
    panels.styled(panel, "Limit", "red")
    return panel


def _corrections() -> timeseries.Panel:
    names = {f"{name}, {cause}": name.lower() for name, cause in _CORRECTIONS.items()}
    return panels.points("Corrections", "What each adds to a day's or night's rating.", _each_period(names))


def _in_lower_case(*titles: str) -> dict[str, str]:
    """Columns whose field is the title in lower case."""
    return {title: title.lower() for title in titles}


def _periods() -> table.Panel:
    columns = {
        **_in_lower_case("Date", "Period", "Verdict"),
        **DECIDED,
        **_in_lower_case("LAeq", *_CORRECTIONS, "Rating", "Uncertainty"),
        "LAeq compared": "compared",
        "LAeq limit": "limit",
        "LAmax compared": "lamax_compared",
        "LAmax limit": "lamax_limit",
        "Why": "reasons",
    }
    query = select(fields(columns), "period", METER, OVERLAPS_RANGE, then=NEWEST_FIRST)
    return panels.rows("From level to verdict", "In dB. A running period may yet change.", query, first=())


def _octaves() -> table.Panel:
    columns = _in_lower_case("Date", "Period") | {"Band, Hz": "band_hz"}
    columns |= _in_lower_case("Verdict", "Level", *_RATING_COLUMNS)
    query = select(fields(columns), "period_octave", METER, OVERLAPS_RANGE, then=NEWEST_FIRST)
    about = "In dB, for closed periods. Octaves are rated in steady intervals only."
    return panels.rows("Octaves against their limits", about, query, first=())


def _events() -> table.Panel:
    columns = fields({"LAmax": "lamax", "LAE": "lae", "Seconds": "seconds"})
    query = select(columns, "event", METER, IN_RANGE, then=f"{NEWEST_FIRST} LIMIT {_MAX_ROWS}")
    about = f"The latest {_MAX_ROWS} above event_threshold_db, also in excluded or doubtful time."
    return panels.rows("Events, as measured", about, query)


def _annotations() -> table.Panel:
    query = select(
        fields({"Until": "end_ms", "Kind": "kind", "Offset, dB": "offset_db", "Who": "who", "Why": "why"}),
        "annotation",
        SITE,
        '"meter" =~ /^(${meter:regex})?$/',  # One for the whole site has no meter.
        '"kind" =~ /^(exclusion|offset|replacement)$/',
        '"withdrawn" = 0',
        'time <= ${__to}ms AND "end_ms" > ${__from}',
        then=NEWEST_FIRST,
    )
    about = "Those in force. The ratings on this dashboard follow them."
    return panels.rows("Exclusions, offsets and replacements", about, query, times=["Until"])
