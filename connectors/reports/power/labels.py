"""The names of things in a sound power report."""

from processors.language import Text
from processors.power.corrections.environment import K2Method
from processors.power.spec import Array, SurfaceShape

SHAPES = {
    SurfaceShape.HEMISPHERE: Text("hemisphere"),
    SurfaceShape.BOX: Text("box"),
    SurfaceShape.CYLINDER: Text("cylinder"),
    SurfaceShape.DOMED_CYLINDER: Text("cylinder with a hemisphere on top"),
    SurfaceShape.VAULTED_BOX: Text("box with a half cylinder on top"),
}
PLANES = {
    1: Text("floor"),
    2: Text("floor and a wall (x = 0)"),
    3: Text("floor and two walls (x = 0, y = 0)"),
}
DIMENSIONS = {
    "radius_m": Text("Radius, m"),
    "distance_m": Text("Measurement distance, m"),
    "top_distance_m": Text("Distance above the source, m"),
    "height_m": Text("Height of the surface, m"),
    "wall_height_m": Text("Height of the upright part, m"),
}
ARRAYS = {
    Array.GENERAL: Text("for any source, tonal ones too"),
    Array.BROADBAND: Text("for broadband noise"),
    Array.BROADBAND_SIX: Text("six positions of table B.2"),
    Array.ALTERNATIVE: Text("table F.1"),
    Array.ALTERNATIVE_SIX: Text("six positions of table F.1"),
    Array.RECTANGLES: Text("centres and corners of rectangles"),
    Array.TRIANGLES: Text("centres of triangles"),
    Array.POINTS: Text("fixed positions"),
    Array.PATHS: Text("paths"),
}
OWN_ARRAY = Text("the laboratory's own; coordinates not recorded")
METHODS = {
    None: Text("not determined"),
    K2Method.FREE_FIELD: Text("taken as 0: a hemi-anechoic room or an open site"),
    K2Method.STATED: Text("stated, from an earlier qualification"),
    K2Method.ABSORPTION_AREA: Text("from the equivalent absorption area"),
    K2Method.REVERBERATION: Text("from the reverberation time"),
    K2Method.APPROXIMATE: Text("approximate, from the mean absorption"),
    K2Method.REFERENCE_SOURCE: Text("comparison with a reference source"),
    K2Method.TWO_SURFACES: Text("two measurement surfaces"),
    K2Method.DIRECT: Text("direct, with a reference source"),
}
BASES = {
    "table": Text("the standard's table"),
    "sigma_r0_db": Text("stated for this kind of machine"),
    "round_robin": Text("a round robin"),
    "budget": Text("the budget of annex H"),
}
TERMS = {
    "method": Text("Method"),
    "repeatability": Text("Repeatability"),
    "surface": Text("Size of the surface"),
    "background": Text("Background, K1"),
    "environment": Text("Environment, K2"),
    "atmosphere": Text("Atmosphere, C1 + C2"),
    "meter": Text("Sound level meter"),
    "sampling": Text("Finite number of positions"),
    "angle": Text("Angle of incidence"),
    "temperature": Text("Temperature"),
    "humidity": Text("Humidity"),
}
# The keys of [report] that describe the machine (10.2).
MACHINE = {
    "machine": Text("Name and type"),
    "manufacturer": Text("Manufacturer"),
    "serial_number": Text("Serial number"),
    "year": Text("Year of manufacture"),
    "technical_data": Text("Technical data"),
    "auxiliary_equipment": Text("Auxiliary equipment"),
    "operating_mode": Text("Operating mode"),
    "mounting": Text("Mounting"),
    "location": Text("Place in the test environment"),
}
NUMBER = Text("No.")
BAND = Text("Band, Hz")
