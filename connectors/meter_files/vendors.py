"""The habits of makers' exports that their column names do not reveal."""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Vendor:
    """A maker's export format. The first of `VENDORS` whose signature matches is taken."""

    name: str
    signature: str  # Looked for in the lines above the first data row, and in the sheet's name.
    stamp: str | None = None  # Which moment of its reading a row's time marks, if not the start.
    has_running_values: bool = False  # Only the columns named _dt belong to their row.
    zero_band_is_missing: bool = False
    footer: str | None = None  # What follows this line looks like data, and is not.


_NTI_LOG = Vendor("NTi log", "", stamp="end", has_running_values=True, footer=r"over (the )?whole log period")
VENDORS = (
    replace(_NTI_LOG, signature=r"XL[23] .*Logging|# .*LOG Results"),
    Vendor("NTi report", r"XL[23] .*Reporting"),
    replace(_NTI_LOG, signature=r"(?s)\A(?=.*eq_dt\b).*(Timer|hh:mm:ss|[xnk]_dt\b|\bLAeq *([\t;,]|$))"),
    Vendor("Brüel & Kjær", r"Project Name\W+Start Time"),
    Vendor("Svantek", r"\((SR|TH)\)|\bP1 \([ACZ],|\bSVAN"),
    Vendor("Larson Davis", r"Record Type|Larson Davis"),
    Vendor("Cirrus", r"LAeqI\b|Cirrus|NoiseTools"),
    Vendor("Convergence Instruments", r"L-Max dB ?-|Date hh:mm:ss\.ms"),
    Vendor("NVSPL", r"\bH12p5\b|\bH31p5\b", zero_band_is_missing=True),
    Vendor("Norsonic", r"Norsonic|\bNor1[345]\d|\bLfeq\b"),
    Vendor("Rion", r"Address\W+Start Time|\bNL-[2-6]\d"),
    Vendor("01dB", r"\b01dB|dBTrait|\.CMG\b|^(FUSION|DUO|CUBE);"),
)
PLAIN = Vendor("table", "")


def vendor_of(preamble: str) -> Vendor:
    return next((vendor for vendor in VENDORS if re.search(vendor.signature, preamble, re.IGNORECASE)), PLAIN)
