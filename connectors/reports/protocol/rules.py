"""What a protocol says of its method: items 10 and 12, and how to read item 11."""

from collections.abc import Iterable, Iterator

from connectors.reports.cells import join_present
from connectors.reports.document import Block, Heading, Paragraph
from connectors.reports.protocol.items import Row
from connectors.reports.protocol.particulars import Particulars
from processors.language import ContextText, Language, Text, number
from processors.rating.calendar import WALL_CLOCK, PeriodKind, clock_ms
from processors.rating.method import RatingMethod
from processors.rating.reasons import PERIOD_NAMES
from processors.rating.trust import lowest_heard_db
from processors.time_units import MINUTE_MS
from streams.version import __version__

_STANDARD = Text("GOST 23337-2014 (the 2014 text), clauses 7 to 9. Calculated by Sonowatch {version}.")
FORMULAS = Text(
    "The rating level is the corrected level of 8.3: the energy mean of L + K1 + K2 + K3 + K4 + K5 over the "
    "n measurements (formulas 1 and 5). Each K is shown as its effect on that mean. The upper bound adds the "
    "expanded uncertainty U (formula 9); it fills the last row of the forms of annex A, and it is what 8.10 "
    "compares with the limit."
)
UNCERTAINTY = Text(
    "U = 2·√(uA² + uB²), one-sided, for a confidence of 95 % (formula 8). uA comes from the spread of the "
    "measurements (formula 6), and uB from the instrument (formula 7, or the value for its class). For the "
    "maximum level U = 2·uB."
)
WHICH_TABLE = Text("Table A.1 is filled in for steady noise, and table A.2 for non-steady noise.")
UNCERTAINTY_CAPTION = Text("Uncertainty of LAeq, dBA")

_MONITORING = Text(
    "Continuous measurement, in intervals of {minutes} min; a longer reading is an interval by itself. "
    "Compliance needs {percent} % of the period measured, and 3 intervals."
)
_TYPE_A = {
    "sampling": Text(
        "uA is formula (6) times √(1 − c), where c is the share of the period that was measured. This "
        "departs from the letter of clause 9, whose formula is meant for a sample. Compliance needs the "
        "whole U, but an excess must hold with 2·uB alone."
    ),
    "literal": Text("uA is formula (6) as written, and the whole U counts towards an excess."),
}
_FIRST_RULES = Text(
    "These results were stored by the program's first release, and keep its rules: the time of a stuck meter "
    "is rated, but rules out compliance; there is no other test of the meter but 5.5, no threshold of "
    "hearing for tones, and no bound on a maximum that was not measured."
)
_SPARSE = Text(
    "For LAeq and the octaves, so does the rest of the period, when too little of it was measured or the "
    "level has under 3 intervals."
)
_DOUBT = Text(
    "The meter is in doubt when it is deaf (under {lowest} dB), and around a check that is over 1 dB from "
    "the calibrator's level ({calibrator} dB)."
)
_STUCK = Text(
    "It is also in doubt when stuck: at one level for 10 min (for 100 readings, if they are over 1 s long), "
    "or with maxima equal to LAeq for 3 long readings and 10 min."
)
_DOUBTFUL_TIME = Text(
    "Such time counts as unmeasured towards compliance. Towards an excess it counts as silence, as does the "
    "time between two checks that differ by over 1 dB."
)
_NOISE_FLOOR = Text(
    "The meter's noise floor is {floor} dB. A level of up to {top} dB is an upper bound: it can show "
    "compliance, but counts as silence towards an excess."
)
_HIDDEN_MAXIMUM = Text(
    "A reading of T seconds without a maximum may hide one of up to LAeq + 10 lg(T / 1 s); compliance needs "
    "that within the limit too."
)
_IMPULSES = Text(
    "Noise is taken as impulsive when LAImax is at least {db} dB above LASmax. The note to 3.10 describes "
    "this test, with 7 dB, and says that it was taken out of the definition."
)
_IMPULSES_BY_LEQ = Text("Without those levels, LAIeq must be at least {db} dB above LAeq.")
_TONES = {
    "gost-23337": Text("A tone is a third-octave at least 10 dB above both neighbours (note to 3.11)."),
    "iso-1996-2": Text(
        "A tone is a third-octave above both neighbours by at least 15 dB up to 125 Hz, 8 dB up to 400 Hz, "
        "and 5 dB higher up (ISO 1996-2)."
    ),
}
_AUDIBLE = Text("It must be audible (3.11): above the threshold of hearing of ISO 226.")


def standard_row(language: Language) -> Row:
    return Text("Standard")(language), _STANDARD(language, version=__version__)


def limit_texts(method: RatingMethod, particulars: Particulars, language: Language) -> dict[str, str]:
    """By the label of their row."""
    return {
        Text("Source of the limits")(language): _limits_source(method, particulars, language),
        ContextText("Limits", context="row of a protocol")(language): _limits_text(method, language),
    }


def rule_texts(method: RatingMethod, monitored: bool, language: Language) -> dict[str, str]:
    """By their heading."""
    topics = {
        Text("Rules of the rating"): _rating_rules,
        Text("Trust in the meter"): _trust_rules,
        Text("Impulses and tones"): _character_rules,
    }
    return {topic(language): " ".join(told(method, monitored, language)) for topic, told in topics.items()}


def rule_blocks(texts: Iterable[tuple[str, str]]) -> Iterator[Block]:
    for heading, text in texts:
        yield Heading(heading, 2)
        yield Paragraph(text)


def _limits_source(method: RatingMethod, particulars: Particulars, language: Language) -> str:
    """What the site file says of its own limits is not said of any others."""
    if method.limits == particulars.limits:
        stated = join_present(
            "\n", particulars.circumstances.norm, method.limits_source or particulars.limits_source
        )
    else:
        stated = "" if method.limits_source == particulars.limits_source else method.limits_source
    return stated or method.limits.described("source", language)


def _limits_text(method: RatingMethod, language: Language) -> str:
    lines = [method.limits.described("title", language) or method.limits.name]
    line = Text("{kind}, from {time}: LAeq {laeq}, LAmax {lamax} dBA")
    if method.maximum == "none":
        line = Text("{kind}, from {time}: LAeq {laeq} dBA; LAmax is not judged")
    for kind, starts in zip(PeriodKind, (method.day_starts, method.night_starts), strict=True):
        hour, minute = divmod(clock_ms(starts) // MINUTE_MS, 60)
        limits, name = method.limits_for(kind), PERIOD_NAMES[kind](language)
        laeq, lamax = number(limits.laeq, language, None), number(limits.lamax, language, None)
        lines.append(line(language, kind=name, time=f"{hour:02}:{minute:02}", laeq=laeq, lamax=lamax))
    if method.limit_offset_db:
        offset = ("+" if method.limit_offset_db > 0 else "") + number(method.limit_offset_db, language, None)
        moved = Text("Every limit in this protocol includes an offset of {offset} dB. Its reason: {why}")
        lines.append(moved(language, offset=offset, why=method.limit_offset_reason))
    return join_present("\n", *lines)


def _rating_rules(method: RatingMethod, monitored: bool, language: Language) -> Iterator[str]:
    """How the night is counted, and every choice that departs from the usual reading of the standard."""
    if monitored:
        needed = number(method.min_coverage * 100, language, None)
        yield _MONITORING(language, minutes=method.interval_minutes, percent=needed)
    is_bounded = monitored and method.maximum != "none" and not method.first_rules
    options = [
        (method.type_a == "sampling", Text("A period that is measured whole may have fewer.")),
        (True, _TYPE_A[method.type_a]),
        (True, Text("Total noise (7.10) counts as silence towards an excess.")),
        (monitored, _SPARSE),
        (is_bounded, _HIDDEN_MAXIMUM),
        (method.night_correction == "once", Text("K5 is left out of the comparison.")),
        (method.night_correction == "add", Text("K5 counts in the comparison.")),
        (method.source_corrections == "add", Text("K3 and K4 are added together.")),
        (method.background.correction == "energy", Text("K1 is found by energy, not from table 1.")),
        (method.all_weather, Text("The microphone is all-weather (6.10).")),
        (method.diesel_or_high_speed_trains, Text("Trains are diesel or high-speed, so K3 is 0.")),
    ]
    yield from (text(language) for applies, text in options if applies)


def _trust_rules(method: RatingMethod, monitored: bool, language: Language) -> Iterator[str]:
    if method.first_rules:
        yield _FIRST_RULES(language)
        return
    usual = Text("94 or 114")(language)
    calibrator = number(method.calibrator_db, language, None) if method.calibrator_db else usual
    yield _DOUBT(language, lowest=number(lowest_heard_db(method), language, None), calibrator=calibrator)
    if monitored:
        yield (_STUCK if method.stuck_test else Text("The test for a stuck meter is switched off."))(language)
        yield _DOUBTFUL_TIME(language)
    else:
        yield Text("The measurements are then void, as when two checks differ by over 1 dB (5.5).")(language)
    if method.noise_floor_db is not None:
        floor, top = (number(db, language, None) for db in (method.noise_floor_db, method.self_noise_db))
        yield _NOISE_FLOOR(language, floor=floor, top=top)


def _character_rules(method: RatingMethod, monitored: bool, language: Language) -> Iterator[str]:
    if method.impulsive is None:
        yield _IMPULSES(language, db=number(method.impulse_max_db, language, None))
        if monitored:
            yield _IMPULSES_BY_LEQ(language, db=number(method.impulse_leq_db, language, None))
    else:
        yield Text("Impulsiveness is declared, not tested.")(language)
    if method.tonal is None:
        yield _TONES[method.tone_test](language)
        if not method.first_rules:
            yield _AUDIBLE(language)
    else:
        yield Text("Tonality is declared, not tested.")(language)
    if not monitored:
        yield Text("Noise that the measurer recorded as impulsive or tonal is rated as such.")(language)


def clock_text(method: RatingMethod, language: Language) -> str:
    zone = method.timezone
    if zone == WALL_CLOCK or "=" in zone:
        return Text("times as the meter wrote them")(language)
    return Text("time zone {zone}")(language, zone=f"UTC{zone}" if zone[0] in "+-" else zone)
