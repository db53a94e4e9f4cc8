"""Findings about the measurement surface and its microphones."""

from processors.language import Text
from processors.power.findings import FindingKind, Rule

# fmt: off
RADIUS_TOO_SMALL = Rule(
    "radius_too_small", FindingKind.DEVIATION, "7.2.3, B.2, B.3", "5.4.3, Б.3",
    Text(
        "The radius (surface.radius_m) is {radius} m; this source needs at least {least} m"),
)
RADIUS_TOO_LARGE = Rule(
    "radius_too_large", FindingKind.DEVIATION, "7.2.3", "5.4.3",
    Text(
        "The radius (surface.radius_m) is {radius} m, above the limit of 16 m"),
)
NEAR_SURFACE = Rule(
    "near_surface", FindingKind.NOTE, "7.2.3, 7.2.4", "4.4",
    Text(
        "The microphones are so close to the source that the lowest bands may be in its near field"),
)
OFF_SERIES = Rule(
    "off_series", FindingKind.NOTE, "", "5.4.3, 5.4.4",
    Text(
        "{value} m is not in the preferred series ({series} m)"),
)
DISTANCE_TOO_SMALL = Rule(
    "distance_too_small", FindingKind.DEVIATION, "7.2.4, 7.2.5", "5.4.4",
    Text(
        "The measurement distance (surface.distance_m) is {distance} m; it must be at least {least} m"),
)
TOP_TOO_CLOSE = Rule(
    "top_too_close", FindingKind.DEVIATION, "7.2.5", "",
    Text(
        "The surface passes {distance} m from the top of the source (surface.top_distance_m or "
"wall_height_m); it must keep {least} m"),
)
UNLIKE_DISTANCES = Rule(
    "unlike_distances", FindingKind.DEVIATION, "7.2.5", "",
    Text(
        "surface.distance_m and surface.top_distance_m differ by more than 1.5 times"),
)
BROADBAND_ARRAY = Rule(
    "broadband_array", FindingKind.DEVIATION, "8.1.1, F.2", "Б.2",
    Text(
        "The source is tonal, but the microphone array is meant for broadband noise"),
)
BORROWED_ARRAY = Rule(
    "borrowed_array", FindingKind.NOTE, "", "5.4.6",
    Text(
        "This edition has no positions for a quarter hemisphere; "
"those of ISO 3744:2010, table B.3, are used"),
)
ALTERNATIVE_WITH_BANDS = Rule(
    "alternative_with_bands", FindingKind.DEVIATION, "F.1", "",
    Text(
        "The array of annex F is only for A-weighted levels measured directly, not for bands"),
)
ALTERNATIVE_RADIUS = Rule(
    "alternative_radius", FindingKind.DEVIATION, "F.2", "",
    Text(
        "With the array of annex F, surface.radius_m must be 4, 6, 8, 10, 12, 14 or 16 m"),
)
PATHS_NOT_ALLOWED = Rule(
    "paths_not_allowed", FindingKind.DEVIATION, "8.1, 8.3.1", "5.4.10",
    Text(
        "Microphone paths are only for steady noise, and not for single events"),
)
TOO_FEW_POSITIONS = Rule(
    "too_few_positions", FindingKind.DEVIATION, "8.1", "5.4.6",
    Text(
        "Microphone positions (levels.source): {count}; this surface needs {least}"),
)
REDUCED_POSITIONS = Rule(
    "reduced_positions", FindingKind.NOTE, "8.1", "5.4.8",
    Text(
        "{count} positions are used in place of {least}, on the strength of an earlier study of this kind "
"of machine"),
)
UNKNOWN_POSITIONS = Rule(
    "unknown_positions", FindingKind.DEVIATION, "8.1, 8.2.2", "5.4.6",
    Text(
        "The {count} rows of levels.source fit no microphone array of this surface ({known}), so equal "
"areas were assumed; surface.areas_m2 states the true ones"),
)
TOP_OMITTED = Rule(
    "top_omitted", FindingKind.NOTE, "8.1", "5.4.9",
    Text(
        "The position above the source is left out, which the machine's test code must allow"),
)
LEVEL_RANGE = Rule(
    "level_range", FindingKind.DEVIATION, "8.1.1 a, 8.1.2 a", "5.4.7 а",
    Text(
        "Levels at the key positions span {span} dB, more than {limit} dB: additional microphone positions "
"are needed (surface.additional)"),
)
DIRECTIONAL = Rule(
    "directional", FindingKind.DEVIATION, "8.1.1 b, 8.1.2 b", "5.4.7 б",
    Text(
        "The directivity index is {index} dB at position {position}, above {limit} dB: additional "
"microphone positions are needed around it, at least {least} (surface.refine)"),
)
LOCAL_RADIATION = Rule(
    "local_radiation", FindingKind.DEVIATION, "8.1.1 c, 8.1.2 c", "5.4.7 в",
    Text(
        "The noise comes from small parts of the source: additional microphone positions are needed around "
"position {position}, at least {least} (surface.refine)"),
)
QUIETEN_FIRST = Rule(
    "quieten_first", FindingKind.NOTE, "8.1.1, 8.1.2", "5.4.7",
    Text(
        "The background at some position is within 6 dB of the loudest level; lower it before adding "
"microphones"),
)
DIRECTIONAL_IN_CYLINDER = Rule(
    "directional_in_cylinder", FindingKind.NOTE, "8.1.3", "",
    Text(
        "The source is directional; any other surface would need more microphones, though a cylinder has no "
"such rule"),
)
