"""Findings about instruments, timing, weather, frequency range and uncertainty."""

from processors.language import Text
from processors.power.findings import FindingKind, Rule

# fmt: off
METER_CLASS = Rule(
    "meter_class", FindingKind.DEVIATION, "5.1", "3.1",
    Text(
        "The instruments are of class 2; class 1 is required"),
)
METER_CLASS_UNKNOWN = Rule(
    "meter_class_unknown", FindingKind.UNCHECKED, "5.1", "3.1",
    Text(
        "The class of the instruments (instruments.class)"),
)
DRIFT = Rule(
    "drift", FindingKind.DEVIATION, "5.2", "3.2",
    Text(
        "The calibration checks differ by {drift} dB, more than {limit} dB: the results are not valid"),
)
DRIFT_UNKNOWN = Rule(
    "drift_unknown", FindingKind.UNCHECKED, "5.2", "3.2",
    Text(
        "The calibration checks (instruments.check_before_db, check_after_db)"),
)
TOO_SHORT = Rule(
    "too_short", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text(
        "A measurement lasted {seconds} s; at least {least} s is required"),
)
BACKGROUND_SHORTER = Rule(
    "background_shorter", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text(
        "The background was measured for {background} s, less than the source's {seconds} s"),
)
DURATION_UNKNOWN = Rule(
    "duration_unknown", FindingKind.UNCHECKED, "8.2.1", "6.3",
    Text(
        "The measurement time (levels.seconds)"),
)
TOO_FEW_EVENTS = Rule(
    "too_few_events", FindingKind.DEVIATION, "8.3.1", "",
    Text(
        "Events measured: {count}; at least 5 are required"),
)
EVENT_TOO_LONG = Rule(
    "event_too_long", FindingKind.DEVIATION, "", "6.6",
    Text(
        "An event was measured for {seconds} s; the limit is 30 s"),
)
WEATHER = Rule(
    "weather", FindingKind.DEVIATION, "4.1", "4.6",
    Text(
        "The test was made in precipitation, or in wind above 5 m/s"),
)
WEATHER_NOTE = Rule(
    "weather_note", FindingKind.NOTE, "4.1", "",
    Text(
        "The test was made in precipitation, or in wind above 5 m/s: check that the microphones allow it"),
)
OVERLOAD = Rule(
    "overload", FindingKind.DEVIATION, "5.1", "3.1",
    Text(
        "The meter was overloaded in these rows of levels: {rows}"),
)
GAPS = Rule(
    "gaps", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text(
        "Readings cover under 90 % of the stated time in these rows of levels: {rows}"),
)
FREQUENCY_RANGE = Rule(
    "frequency_range", FindingKind.NOTE, "3.9", "2.2",
    Text(
        "The bands run from {lowest} to {highest} Hz; the usual range is the octaves from 125 to 8000 Hz"),
)
SPECTRUM_CUT = Rule(
    "spectrum_cut", FindingKind.NOTE, "8.6", "7.2",
    Text(
        "The A-weighted spectrum peaks at the edge of the range, at {band} Hz: widen the range, or the "
"A-weighted level may be too low"),
)
TONAL_OCTAVES = Rule(
    "tonal_octaves", FindingKind.DEVIATION, "E.3", "7.2",
    Text(
        "The source is tonal, so its A-weighted level must come from third-octaves, not octaves"),
)
ATMOSPHERE_BIAS = Rule(
    "atmosphere_bias", FindingKind.NOTE, "8.2.5", "",
    Text(
        "In air this thin or cold the measured level is biased; quote the one for the reference atmosphere, "
"which needs both temperature and pressure"),
)
OMC_ASSUMED = Rule(
    "omc_assumed", FindingKind.NOTE, "9.2", "",
    Text(
        "σomc is not stated (source.sigma_omc_db), so 0.5 dB, the value for a stable source, is assumed"),
)
ROUND_ROBIN_WEAK = Rule(
    "round_robin_weak", FindingKind.NOTE, "9.3.2", "2.2",
    Text(
        "σomc makes up most of the round robin's spread, so σR0 from it is unreliable"),
)
