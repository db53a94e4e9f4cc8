"""What a protocol says of its method: items 10 and 12, and how to read item 11."""

from connectors.reports.cells import join_present, or_blank
from connectors.reports.protocol.items import Row
from connectors.reports.protocol.particulars import Particulars
from processors.language import Language, Text, number
from processors.rating.calendar import WALL_CLOCK, PeriodKind, clock_ms
from processors.rating.method import RatingMethod
from processors.rating.reasons import PERIOD_NAMES
from processors.time_units import MINUTE_MS
from streams.version import __version__

_STANDARD = Text("GOST 23337-2014 (the 2014 text), clauses 7 to 9. Calculated by Sonowatch {version}.")
FORMULAS = Text(
    "The corrected level is the energy mean of L + K1 + K2 + K3 + K4 + K5 over the n measurements (formulas "
    "1 and 5); each K is shown as its effect on that mean. The rating level is the corrected level plus the "
    "expanded uncertainty U (formula 9)."
)
UNCERTAINTY = Text(
    "U = 2·√(uA² + uB²), one-sided, for a confidence of 95 % (formula 8). uA comes from the spread of the "
    "measurements (formula 6), and uB from the instrument (formula 7, or the value for its class). For the "
    "maximum level U = 2·uB."
)
WHICH_TABLE = Text("Table A.1 is filled in for steady noise, and table A.2 for non-steady noise.")
RULES = Text("Limits and rules")
UNCERTAINTY_CAPTION = Text("Uncertainty of LAeq, dBA")


def method_rows(particulars: Particulars, method: RatingMethod, language: Language) -> list[Row]:
    source = method.limits.described("source", language)
    return [
        (Text("Standard")(language), _STANDARD(language, version=__version__)),
        (Text("Source of the limits")(language), or_blank(particulars.circumstances.norm or source)),
    ]


def limits_text(method: RatingMethod, language: Language) -> str:
    lines = [method.limits.described("title", language) or method.limits.name]
    line = Text("{kind}, from {time}: LAeq {laeq}, LAmax {lamax} dBA")
    for kind, starts in zip(PeriodKind, (method.day_starts, method.night_starts), strict=True):
        hour, minute = divmod(clock_ms(starts) // MINUTE_MS, 60)
        limits, name = method.limits_for(kind), PERIOD_NAMES[kind](language)
        laeq, lamax = number(limits.laeq, language, None), number(limits.lamax, language, None)
        lines.append(line(language, kind=name, time=f"{hour:02}:{minute:02}", laeq=laeq, lamax=lamax))
    return join_present("\n", *lines)


def options_text(method: RatingMethod, language: Language) -> str:
    """How the night is counted, and every choice that departs from the usual reading of the standard."""
    options = [
        (method.night_correction == "once", Text("K5 is left out of the comparison.")),
        (method.night_correction == "add", Text("K5 counts in the comparison.")),
        (method.source_corrections == "add", Text("K3 and K4 are added together.")),
        (method.background.correction == "energy", Text("K1 is found by energy, not from table 1.")),
        (method.tone_test != "gost-23337", Text("Tones are found by ISO 1996-2.")),
        (method.tonal is not None, Text("Tonality is declared, not tested.")),
        (method.impulsive is not None, Text("Impulsiveness is declared, not tested.")),
        (method.all_weather, Text("The microphone is all-weather (6.10).")),
        (method.diesel_or_high_speed_trains, Text("Trains are diesel or high-speed, so K3 is 0.")),
    ]
    return " ".join(text(language) for applies, text in options if applies)


def clock_text(method: RatingMethod, language: Language) -> str:
    zone = method.timezone
    if zone == WALL_CLOCK or "=" in zone:
        return Text("times as the meter wrote them")(language)
    return Text("time zone {zone}")(language, zone=f"UTC{zone}" if zone[0] in "+-" else zone)
