"""The table of third-octaves, which shows the tones (note 2 to table А.1)."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from connectors.reports.document import Cell, Number, Table
from processors.acoustics.bands import THIRDS_HZ
from processors.language import Language, Text, number

_LOWEST_HZ, _HIGHEST_HZ = 25, 10_000
_MAX_SPECTRA = 5
_CAPTION = Text("Third-octave sound pressure levels, dB (note 2 to table A.1): {title}")
_NOTE = Text(
    "Δ marks a tone, and is its height above its higher neighbour. The levels are as measured; no limit "
    "applies to them."
)


class Spectrum(NamedTuple):
    label: str
    levels: Mapping[str, float]  # By mid-band frequency in Hz.
    tones_hz: Collection[float]


def thirds_tables(title: str, spectra: Sequence[Spectrum], note: str, language: Language) -> Iterator[Table]:
    """The bands run down the page, which is too narrow for 27 columns."""
    for first in range(0, len(spectra), _MAX_SPECTRA):
        shown = spectra[first : first + _MAX_SPECTRA]
        tones_hz = {hz for spectrum in shown for hz in spectrum.tones_hz}
        beside_tones_hz = {neighbour for hz in tones_hz for neighbour in _neighbours(hz)}
        bands_hz = [
            hz
            for hz in THIRDS_HZ
            if (_LOWEST_HZ <= hz <= _HIGHEST_HZ or hz in beside_tones_hz)
            and any(f"{hz:g}" in spectrum.levels for spectrum in shown)
        ]
        header = [Text("Hz")(language)]
        header += [name for s in shown for name in ((s.label, "Δ") if s.tones_hz else (s.label,))]
        rows = [
            [number(hz, language, None), *(cell for spectrum in shown for cell in _cells(spectrum, hz))]
            for hz in bands_hz
        ]
        strong = frozenset(map(bands_hz.index, tones_hz))
        notes = f"{note} {_NOTE(language)}".strip() if tones_hz else note
        yield Table(_CAPTION(language, title=title), header, rows, strong, notes, whole=True)


def _neighbours(hz: float) -> tuple[float, float]:
    index = THIRDS_HZ.index(hz)
    return THIRDS_HZ[index - 1], THIRDS_HZ[index + 1]


def _cells(spectrum: Spectrum, hz: float) -> list[Cell]:
    level = spectrum.levels.get(f"{hz:g}")
    if level is None or hz not in spectrum.tones_hz:
        return [Number(level), ""] if spectrum.tones_hz else [Number(level)]
    neighbour = max(spectrum.levels[f"{other:g}"] for other in _neighbours(hz))
    return [Number(level), Number(round(level - neighbour, 2))]
