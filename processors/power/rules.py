"""Every finding of a test: its code, its kind, its clause in the 2024 and in the 1999 text, and its words."""

from processors.language import Text
from processors.power.findings import FindingKind, Rule

# fmt: off
# The size of the surface
RADIUS_TOO_SMALL = Rule("radius_too_small", FindingKind.DEVIATION, "7.2.3, B.2, B.3", "5.4.3, Б.3",
    Text("The radius (surface.radius_m) is {radius} m; this source needs at least {least} m"))
RADIUS_TOO_LARGE = Rule("radius_too_large", FindingKind.DEVIATION, "7.2.3", "5.4.3",
    Text("The radius (surface.radius_m) is {radius} m, above the limit of 16 m"))
NEAR_SURFACE = Rule("near_surface", FindingKind.NOTE, "7.2.3, 7.2.4", "4.4",
    Text("The microphones are so close to the source that the lowest bands may be in its near field"))
OFF_SERIES = Rule("off_series", FindingKind.NOTE, "", "5.4.3, 5.4.4",
    Text("{value} m is not in the preferred series ({series} m)"))
DISTANCE_TOO_SMALL = Rule("distance_too_small", FindingKind.DEVIATION, "7.2.4, 7.2.5", "5.4.4",
    Text("The measurement distance (surface.distance_m) is {distance} m; it must be at least {least} m"))
TOP_TOO_CLOSE = Rule("top_too_close", FindingKind.DEVIATION, "7.2.5", "",
    Text("The surface passes {distance} m from the top of the source (surface.top_distance_m or "
         "wall_height_m); it must keep {least} m"))
UNLIKE_DISTANCES = Rule("unlike_distances", FindingKind.DEVIATION, "7.2.5", "",
    Text("surface.distance_m and surface.top_distance_m differ by more than 1.5 times"))

# The microphone array
BROADBAND_ARRAY = Rule("broadband_array", FindingKind.DEVIATION, "8.1.1, F.2", "Б.2",
    Text("The source is tonal, but the microphone array is meant for broadband noise"))
BORROWED_ARRAY = Rule("borrowed_array", FindingKind.NOTE, "", "5.4.6",
    Text("This edition has no positions for a quarter hemisphere; those of ISO 3744:2010, table B.3, are "
         "used"))
ALTERNATIVE_WITH_BANDS = Rule("alternative_with_bands", FindingKind.DEVIATION, "F.1", "",
    Text("The array of annex F is only for A-weighted levels measured directly, not for bands"))
ALTERNATIVE_RADIUS = Rule("alternative_radius", FindingKind.DEVIATION, "F.2", "",
    Text("With the array of annex F, surface.radius_m must be 4, 6, 8, 10, 12, 14 or 16 m"))
PATHS_NOT_ALLOWED = Rule("paths_not_allowed", FindingKind.DEVIATION, "8.1, 8.3.1", "5.4.10",
    Text("Microphone paths are only for steady noise, and not for single events"))
TOO_FEW_POSITIONS = Rule("too_few_positions", FindingKind.DEVIATION, "8.1", "5.4.6",
    Text("Microphone positions (levels.source): {count}; this surface needs {least}"))
REDUCED_POSITIONS = Rule("reduced_positions", FindingKind.NOTE, "8.1", "5.4.8",
    Text("{count} positions are used in place of {least}, on the strength of an earlier study of this kind "
         "of machine"))
UNKNOWN_POSITIONS = Rule("unknown_positions", FindingKind.DEVIATION, "8.1, 8.2.2", "5.4.6",
    Text("The {count} rows of levels.source fit no microphone array of this surface ({known}), so equal "
         "areas were assumed; surface.areas_m2 states the true ones"))
TOP_OMITTED = Rule("top_omitted", FindingKind.NOTE, "8.1", "5.4.9",
    Text("The position above the source is left out, which the machine's test code must allow"))

# Additional positions
LEVEL_RANGE = Rule("level_range", FindingKind.DEVIATION, "8.1.1 a, 8.1.2 a", "5.4.7 а",
    Text("Levels at the key positions span {span} dB, more than {limit} dB: additional microphone positions "
         "are needed (surface.additional)"))
DIRECTIONAL = Rule("directional", FindingKind.DEVIATION, "8.1.1 b, 8.1.2 b", "5.4.7 б",
    Text("The directivity index is {index} dB at position {position}, above {limit} dB: additional "
         "microphone positions are needed around it, at least {least} (surface.refine)"))
LOCAL_RADIATION = Rule("local_radiation", FindingKind.DEVIATION, "8.1.1 c, 8.1.2 c", "5.4.7 в",
    Text("The noise comes from small parts of the source: additional microphone positions are needed around "
         "position {position}, at least {least} (surface.refine)"))
QUIETEN_FIRST = Rule("quieten_first", FindingKind.NOTE, "8.1.1, 8.1.2", "5.4.7",
    Text("The background at some position is within 6 dB of the loudest level; lower it before adding "
         "microphones"))
DIRECTIONAL_IN_CYLINDER = Rule("directional_in_cylinder", FindingKind.NOTE, "8.1.3", "",
    Text("The source is directional; any other surface would need more microphones, though a cylinder has "
         "no such rule"))

# Background noise
NO_BACKGROUND = Rule("no_background", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text("Background noise was not measured (levels.background): K1 is taken as 0, and the results are "
         "upper bounds"))
BACKGROUND_BANDS = Rule("background_bands", FindingKind.DEVIATION, "4.2.3", "7.4",
    Text("The background noise requirement is not met at {bands} Hz: the margin is under 6 dB, and the "
         "levels there are upper bounds"))
BACKGROUND_OVERALL = Rule("background_overall", FindingKind.DEVIATION, "4.2.1", "7.4",
    Text("The background noise requirement is not met for the A-weighted level, which is an upper bound"))
BACKGROUND_OVERALL_MET = Rule("background_overall_met", FindingKind.NOTE, "4.2.1.3", "",
    Text("The A-weighted level meets the background criterion: bands with a margin under 6 dB add less than "
         "0.5 dB to it"))
BACKGROUND_MINOR_BANDS = Rule("background_minor_bands", FindingKind.NOTE, "4.2.1.2", "",
    Text("At {bands} Hz the background margin is under 6 dB and the levels are upper bounds; A-weighted "
         "they lie 15 dB or more below the highest band, so the criterion does not apply"))
BACKGROUND_ABSOLUTE = Rule("background_absolute", FindingKind.NOTE, "4.2.2", "",
    Text("The background meets the absolute criterion of table 1; the levels at {bands} Hz are upper bounds"))
INAUDIBLE_BANDS = Rule("inaudible_bands", FindingKind.NOTE, "4.2.2", "",
    Text("At {bands} Hz the source is below the levels of table 1, so these bands are outside the frequency "
         "range of interest"))
BACKGROUND_LOUDER = Rule("background_louder", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text("The background is over 3 dB louder than source and background together, in every band: it "
         "changed, or the two are swapped"))
BACKGROUND_AS_EXPOSURE = Rule("background_as_exposure", FindingKind.NOTE, "8.3.4", "7.3",
    Text("For K1 the background is turned into an exposure level over the {seconds} s of one event"))

# The size of K2
NO_ENVIRONMENT = Rule("no_environment", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text("The test environment was not qualified (environment): K2 is taken as 0, and the results are upper "
         "bounds"))
K2_TOO_LARGE = Rule("k2_too_large", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text("The environmental correction K2A is {k2} dB, beyond the limit of {limit} dB: the test environment "
         "is not fit for this method"))
K2_LARGE_BANDS = Rule("k2_large_bands", FindingKind.NOTE, "4.3.2", "",
    Text("K2 exceeds 4 dB at {bands} Hz, so these bands are less certain than stated"))
K2_CAPPED = Rule("k2_capped", FindingKind.DEVIATION, "", "4.5",
    Text("The environmental correction K2 reaches {k2} dB, above the limit of 2 dB: 2 dB is used in its "
         "place, and the levels so marked are upper bounds"))
K2_NEGATIVE = Rule("k2_negative", FindingKind.NOTE, "A.2", "А.1",
    Text("K2 is negative, down to {k2} dB: check the reference source's calibration and the reflecting "
         "plane"))

# The methods that find K2
ROOM_PROPORTIONS = Rule("room_proportions", FindingKind.DEVIATION, "A.3.2, A.3.5", "А.2.3",
    Text("The room is over three times as long as it is high, so this way of finding K2 does not apply"))
ROOM_UNKNOWN = Rule("room_unknown", FindingKind.UNCHECKED, "A.3.2", "А.2.3",
    Text("The room's proportions (environment.room_size_m)"))
SABINE_TEMPERATURE = Rule("sabine_temperature", FindingKind.DEVIATION, "A.3.2", "А.2.2",
    Text("The reverberation formula holds from 15 to 30 °C, and the air was at {temperature} °C"))
ONE_FIGURE_FOR_BANDS = Rule("one_figure_for_bands", FindingKind.DEVIATION, "4.3.2, A.3", "4.3, А.2",
    Text("K2 comes from one figure for the room, which serves only the A-weighted level; band levels need "
         "it in each band"))
SECOND_SURFACE_SMALL = Rule("second_surface_small", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text("The second surface is {ratio} times the first in area; it must be at least twice"))
SECOND_SURFACE_K2 = Rule("second_surface_k2", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text("The method of two surfaces holds up to K2 = 2 dB, and gave {k2} dB"))
QUALIFYING_BACKGROUND = Rule("qualifying_background", FindingKind.DEVIATION, "A.2, A.3", "А.1, А.2.3",
    Text("In the measurement for K2 the background is unknown, or its margin is under 6 dB"))
REFERENCE_PLACEMENTS = Rule("reference_placements", FindingKind.DEVIATION, "A.2.2", "А.1.1",
    Text("A source this large or long needs the reference source at four places "
         "(environment.reference_source.placements)"))
DIRECT_GEOMETRY = Rule("direct_geometry", FindingKind.DEVIATION, "A.3.4", "",
    Text("The direct method needs 10 microphones on a hemisphere with a radius of at least {least} m"))

# The reflecting plane
PLANE_ABSORBS = Rule("plane_absorbs", FindingKind.DEVIATION, "4.3.1", "4.2",
    Text("The reflecting plane's absorption coefficient is {absorption}; it must be under {limit}"))
PLANE_TOO_SMALL = Rule("plane_too_small", FindingKind.DEVIATION, "4.3.1", "4.1",
    Text("The floor must reach {margin} m beyond the measurement surface, and the room "
         "(environment.room_size_m) is too small for that"))

# Instruments
METER_CLASS = Rule("meter_class", FindingKind.DEVIATION, "5.1", "3.1",
    Text("The instruments are of class 2; class 1 is required"))
METER_CLASS_UNKNOWN = Rule("meter_class_unknown", FindingKind.UNCHECKED, "5.1", "3.1",
    Text("The class of the instruments (instruments.class)"))
DRIFT = Rule("drift", FindingKind.DEVIATION, "5.2", "3.2",
    Text("The calibration checks differ by {drift} dB, more than {limit} dB: the results are not valid"))
DRIFT_UNKNOWN = Rule("drift_unknown", FindingKind.UNCHECKED, "5.2", "3.2",
    Text("The calibration checks (instruments.check_before_db, check_after_db)"))

# Measurement time
TOO_SHORT = Rule("too_short", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text("A measurement lasted {seconds} s; at least {least} s is required"))
BACKGROUND_SHORTER = Rule("background_shorter", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text("The background was measured for {background} s, less than the source's {seconds} s"))
DURATION_UNKNOWN = Rule("duration_unknown", FindingKind.UNCHECKED, "8.2.1", "6.3",
    Text("The measurement time (levels.seconds)"))
TOO_FEW_EVENTS = Rule("too_few_events", FindingKind.DEVIATION, "8.3.1", "",
    Text("Events measured: {count}; at least 5 are required"))
EVENT_TOO_LONG = Rule("event_too_long", FindingKind.DEVIATION, "", "6.6",
    Text("An event was measured for {seconds} s; the limit is 30 s"))

# Weather and recordings
WEATHER = Rule("weather", FindingKind.DEVIATION, "4.1", "4.6",
    Text("The test was made in precipitation, or in wind above 5 m/s"))
WEATHER_NOTE = Rule("weather_note", FindingKind.NOTE, "4.1", "",
    Text("The test was made in precipitation, or in wind above 5 m/s: check that the microphones allow it"))
OVERLOAD = Rule("overload", FindingKind.DEVIATION, "5.1", "3.1",
    Text("The meter was overloaded in these rows of levels: {rows}"))
GAPS = Rule("gaps", FindingKind.DEVIATION, "8.2.1", "6.3",
    Text("Readings cover under 90 % of the stated time in these rows of levels: {rows}"))

# Frequency range
FREQUENCY_RANGE = Rule("frequency_range", FindingKind.NOTE, "3.9", "2.2",
    Text("The bands run from {lowest} to {highest} Hz; the usual range is the octaves from 125 to 8000 Hz"))
SPECTRUM_CUT = Rule("spectrum_cut", FindingKind.NOTE, "8.6", "7.2",
    Text("The A-weighted spectrum peaks at the edge of the range, at {band} Hz: widen the range, or the "
         "A-weighted level may be too low"))
TONAL_OCTAVES = Rule("tonal_octaves", FindingKind.DEVIATION, "E.3", "7.2",
    Text("The source is tonal, so its A-weighted level must come from third-octaves, not octaves"))

# Bias and uncertainty
ATMOSPHERE_BIAS = Rule("atmosphere_bias", FindingKind.NOTE, "8.2.5", "",
    Text("In air this thin or cold the measured level is biased; quote the one for the reference "
         "atmosphere, which needs both temperature and pressure"))
OMC_ASSUMED = Rule("omc_assumed", FindingKind.NOTE, "9.2", "",
    Text("σomc is not stated (source.sigma_omc_db), so 0.5 dB, the value for a stable source, is assumed"))
ROUND_ROBIN_WEAK = Rule("round_robin_weak", FindingKind.NOTE, "9.3.2", "2.2",
    Text("σomc makes up most of the round robin's spread, so σR0 from it is unreliable"))
