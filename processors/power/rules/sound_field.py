"""Findings about background noise and the test environment."""

from processors.language import Text
from processors.power.findings import FindingKind, Rule

# fmt: off
NO_BACKGROUND = Rule(
    "no_background", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text(
        "Background noise was not measured (levels.background): K1 is taken as 0, and the results are upper "
"bounds"),
)
BACKGROUND_BANDS = Rule(
    "background_bands", FindingKind.DEVIATION, "4.2.3", "7.4",
    Text(
        "The background noise requirement is not met at {bands} Hz: the margin is under 6 dB, and the "
"levels there are upper bounds"),
)
BACKGROUND_OVERALL = Rule(
    "background_overall", FindingKind.DEVIATION, "4.2.1", "7.4",
    Text(
        "The background noise requirement is not met for the A-weighted level, which is an upper bound"),
)
BACKGROUND_OVERALL_MET = Rule(
    "background_overall_met", FindingKind.NOTE, "4.2.1.3", "",
    Text(
        "The A-weighted level meets the background criterion: bands with a margin under 6 dB add less than "
"0.5 dB to it"),
)
BACKGROUND_MINOR_BANDS = Rule(
    "background_minor_bands", FindingKind.NOTE, "4.2.1.2", "",
    Text(
        "At {bands} Hz the background margin is under 6 dB and the levels are upper bounds; A-weighted they "
"lie 15 dB or more below the highest band, so the criterion does not apply"),
)
BACKGROUND_ABSOLUTE = Rule(
    "background_absolute", FindingKind.NOTE, "4.2.2", "",
    Text(
        "The background meets the absolute criterion of table 1; the levels at {bands} Hz are upper bounds"),
)
INAUDIBLE_BANDS = Rule(
    "inaudible_bands", FindingKind.NOTE, "4.2.2", "",
    Text(
        "At {bands} Hz the source is below the levels of table 1, so these bands are outside the frequency "
"range of interest"),
)
BACKGROUND_LOUDER = Rule(
    "background_louder", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text(
        "The background is over 3 dB louder than source and background together, in every band: it changed, "
"or the two are swapped"),
)
BACKGROUND_AS_EXPOSURE = Rule(
    "background_as_exposure", FindingKind.NOTE, "8.3.4", "7.3",
    Text(
        "For K1 the background is turned into an exposure level over the {seconds} s of one event"),
)
NO_ENVIRONMENT = Rule(
    "no_environment", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text(
        "The test environment was not qualified (environment): K2 is taken as 0, and the results are upper "
"bounds"),
)
K2_TOO_LARGE = Rule(
    "k2_too_large", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text(
        "The environmental correction K2A is {k2} dB, beyond the limit of {limit} dB: the test environment "
"is not fit for this method"),
)
K2_LARGE_BANDS = Rule(
    "k2_large_bands", FindingKind.NOTE, "4.3.2", "",
    Text(
        "K2 exceeds 4 dB at {bands} Hz, so these bands are less certain than stated"),
)
K2_CAPPED = Rule(
    "k2_capped", FindingKind.DEVIATION, "", "4.5",
    Text(
        "The environmental correction K2 reaches {k2} dB, above the limit of 2 dB: 2 dB is used in its "
"place, and the levels so marked are upper bounds"),
)
K2_NEGATIVE = Rule(
    "k2_negative", FindingKind.NOTE, "A.2", "А.1",
    Text(
        "K2 is negative, down to {k2} dB: check the reference source's calibration and the reflecting plane"),
)
ROOM_PROPORTIONS = Rule(
    "room_proportions", FindingKind.DEVIATION, "A.3.2, A.3.5", "А.2.3",
    Text(
        "The room is over three times as long as it is high, so this way of finding K2 does not apply"),
)
ROOM_UNKNOWN = Rule(
    "room_unknown", FindingKind.UNCHECKED, "A.3.2", "А.2.3",
    Text(
        "The room's proportions (environment.room_size_m)"),
)
SABINE_TEMPERATURE = Rule(
    "sabine_temperature", FindingKind.DEVIATION, "A.3.2", "А.2.2",
    Text(
        "The reverberation formula holds from 15 to 30 °C, and the air was at {temperature} °C"),
)
ONE_FIGURE_FOR_BANDS = Rule(
    "one_figure_for_bands", FindingKind.DEVIATION, "4.3.2, A.3", "4.3, А.2",
    Text(
        "K2 comes from one figure for the room, which serves only the A-weighted level; band levels need it "
"in each band"),
)
SECOND_SURFACE_SMALL = Rule(
    "second_surface_small", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text(
        "The second surface is {ratio} times the first in area; it must be at least twice"),
)
SECOND_SURFACE_K2 = Rule(
    "second_surface_k2", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text(
        "The method of two surfaces holds up to K2 = 2 dB, and gave {k2} dB"),
)
QUALIFYING_BACKGROUND = Rule(
    "qualifying_background", FindingKind.DEVIATION, "A.2, A.3", "А.1, А.2.3",
    Text(
        "In the measurement for K2 the background is unknown, or its margin is under 6 dB"),
)
REFERENCE_PLACEMENTS = Rule(
    "reference_placements", FindingKind.DEVIATION, "A.2.2", "А.1.1",
    Text(
        "A source this large or long needs the reference source at four places "
"(environment.reference_source.placements)"),
)
DIRECT_GEOMETRY = Rule(
    "direct_geometry", FindingKind.DEVIATION, "A.3.4", "",
    Text(
        "The direct method needs 10 microphones on a hemisphere with a radius of at least {least} m"),
)
PLANE_ABSORBS = Rule(
    "plane_absorbs", FindingKind.DEVIATION, "4.3.1", "4.2",
    Text(
        "The reflecting plane's absorption coefficient is {absorption}; it must be under {limit}"),
)
PLANE_TOO_SMALL = Rule(
    "plane_too_small", FindingKind.DEVIATION, "4.3.1", "4.1",
    Text(
        "The floor must reach {margin} m beyond the measurement surface, and the room "
"(environment.room_size_m) is too small for that"),
)
