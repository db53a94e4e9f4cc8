"""The report of a sound power test (GOST ISO 3744-2024, clauses 10 and 11).

Conformity is stated in one place, `verdict_blocks`. What the test file does not say is left blank to fill in.
"""

from collections.abc import Iterable, Iterator

from connectors.reports.document import (
    Blank,
    Block,
    Bullets,
    Cell,
    Document,
    Fields,
    Heading,
    Number,
    Paragraph,
    Signatures,
    Tone,
)
from connectors.reports.power import labels
from connectors.reports.power.charts import spectrum_chart
from connectors.reports.power.plan import size_text, surface_blocks
from connectors.reports.power.tables import AT_MOST, budget_table, measured_tables, results_table, symbol
from processors.language import Language, Text, Translatable, number
from processors.power.corrections.atmosphere import static_pressure
from processors.power.findings import FindingKind
from processors.power.result import PowerResult

Row = tuple[Text | Translatable, Cell]

_FULL = Text("The results were obtained in full conformity with {standard}.")
_SO_FAR = Text("Every criterion of {standard} that the record allows to be checked is met.")
_EXCEPT = Text("The test does not conform to {standard}. It followed that standard with these exceptions:")


def power_document(result: PowerResult, language: Language) -> Document:
    test = result.plan.test
    record = test.report
    blocks: list[Block] = [
        _fields(
            language,
            (Text("Report number"), _entry(record.number)),
            (Text("Laboratory"), _entry(record.laboratory)),
            (Text("Date and time of the test"), _entry(record.date)),
        ),
        Heading(Text("Result")(language)),
        *summary_blocks(result, language),
        *([spectrum_chart(result, language)] if result.bands.hz else []),
        Heading(Text("Source under test")(language)),
        _fields(
            language, *((label, _entry(str(getattr(record, key)))) for key, label in labels.MACHINE.items())
        ),
        Heading(Text("Test environment")(language)),
        _fields(language, *_environment(result, language)),
        Heading(Text("Instruments")(language)),
        _fields(language, *_instruments(result, language)),
        Heading(Text("Measurement surface")(language)),
        *surface_blocks(result.plan, language),
        Heading(Text("Measured levels")(language)),
        _fields(language, *_timing(result), *_character(result, language)),
        *measured_tables(result, language),
        Heading(Text("Uncertainty")(language)),
        _fields(language, *_uncertainty(result, language)),
        *([budget_table(result, language)] if result.accuracy.budget else []),
        Signatures([(Text("Tested by")(language), record.tested_by)]),
    ]
    title = Text("Sound energy test report") if result.is_energy else Text("Sound power test report")
    return Document(title(language), language, blocks, test.edition.title(language))


def summary_blocks(result: PowerResult, language: Language) -> Iterator[Block]:
    """The level, whether the test conforms, and the table by band."""
    headline = Text("{name}A {sign} {level} dB; U = {u} dB (k = {k}, 95 %)")
    yield Paragraph(
        headline(
            language,
            name=symbol(result),
            sign=AT_MOST if result.overall_is_upper_bound else "=",
            level=number(result.stated_overall(), language),
            u=number(result.uncertainty, language),
            k=number(result.accuracy.coverage_factor, language, None),
        )
    )
    yield from verdict_blocks(result, language)
    yield results_table(result, language)
    if notes := result.messages(FindingKind.NOTE, language):
        yield Bullets(notes)


def verdict_blocks(result: PowerResult, language: Language) -> Iterator[Block]:
    standard = result.plan.test.edition.title(language)
    unchecked = result.messages(FindingKind.UNCHECKED, language)
    if result.conforms:
        yield Paragraph((_SO_FAR if unchecked else _FULL)(language, standard=standard), Tone.GOOD)
    else:
        yield Paragraph(_EXCEPT(language, standard=standard), Tone.BAD)
        yield Bullets(result.messages(FindingKind.DEVIATION, language))
        caution = Text("The stated uncertainty is that of a conforming test; the true one may be larger.")
        yield Paragraph(caution(language))
    if unchecked:
        yield Paragraph(Text("Not recorded, and so not checked:")(language))
        yield Bullets(unchecked)


def _fields(language: Language, *rows: Row) -> Fields:
    return Fields([(label(language), value) for label, value in rows])


def _entry(value: str | float | None, decimals: int | None = None) -> Cell:
    if value is None or value == "":
        return Blank()
    return value if isinstance(value, str) else Number(value, decimals)


def _listed(values: float | Iterable[float] | None, language: Language) -> str:
    if values is None:
        return ""
    return "; ".join(
        number(v, language, None) for v in (values if isinstance(values, Iterable) else [values])
    )


def _environment(result: PowerResult, language: Language) -> Iterator[Row]:
    test = result.plan.test
    room, air = test.environment, test.atmosphere
    yield Text("Description"), _entry(test.report.environment)
    if room.room_size_m:
        yield Text("Room, m"), size_text(room.room_size_m, language)
    yield Text("Correction K2"), labels.METHODS[result.environment.method](language)
    inputs = (
        (Text("Room volume, m³"), room.room_volume_m3),
        (Text("Absorption area, m²"), room.absorption_area_m2),
        (Text("Reverberation time, s"), room.reverberation_time_s),
        (Text("Mean absorption coefficient"), room.absorption_coefficient),
        (Text("Second surface, m²"), getattr(room.second_surface, "area_m2", None)),
        (Text("Reference source's LW, dB"), getattr(room.reference_source or room.direct, "lw", None)),
        (Text("Relative humidity, %"), air.humidity_percent),
        (Text("Wind speed, m/s"), air.wind_speed_m_s),
    )
    yield from ((label, _listed(value, language)) for label, value in inputs if value is not None)
    if result.environment.method:
        limit = Text("K2A by annex A, dB (limit {limit})")
        largest = number(test.edition.largest_k2_db, language, None)
        yield limit.bind(limit=largest), Number(result.environment.k2a_db, 2)
    yield Text("Air temperature, °C"), _entry(air.temperature_c)
    yield Text("Static pressure, kPa"), _entry(static_pressure(air), 1)
    if result.air:
        yield Text("Correction C1, dB"), Number(result.air.c1_db, 2)
        yield Text("Correction C2, dB"), Number(result.air.c2_db, 2)


def _instruments(result: PowerResult, language: Language) -> Iterator[Row]:
    spec = result.plan.test.instruments
    yield (Text("Make, type and serial numbers"), _entry(spec.description))
    yield Text("Class"), _entry(spec.meter_class)
    yield (Text("Calibration: date, place, method"), _entry(spec.calibration))
    yield (Text("Check before, dB"), _entry(_listed(spec.check_before_db, language)))
    yield (Text("Check after, dB"), _entry(_listed(spec.check_after_db, language)))
    yield Text("Windscreen"), _entry(spec.windscreen)


def _timing(result: PowerResult) -> Iterator[Row]:
    levels = result.plan.test.levels
    yield Text("Measurement time, s"), _entry(levels.seconds)
    if levels.background_seconds is not None:
        yield Text("For the background, s"), _entry(levels.background_seconds)
    if result.measured.events:
        yield Text("Events"), Number(result.measured.events, 0)


def _character(result: PowerResult, language: Language) -> Iterator[Row]:
    pattern, row = result.directivity, result.directivity.loudest_row
    yield (
        Text("Largest directivity index (A), dB"),
        Text("{index} at position {number}")(
            language,
            index=number(pattern.index_a_db[row], language),
            number=result.plan.positions[row].number,
        ),
    )
    if len(result.plan.positions) > 1:
        label = Text("Non-uniformity index (A), dB")
        yield label, Number(pattern.non_uniformity_a_db)
    if impulses := result.impulsiveness:
        verdict = (
            Text("{index}: impulsive (above {limit})")
            if impulses.impulsive
            else Text("{index}: not impulsive (up to {limit})")
        )
        yield (
            Text("Impulsiveness index, dB"),
            verdict(
                language,
                index=number(impulses.index_db, language),
                limit=number(impulses.threshold_db, language, None),
            ),
        )


def _uncertainty(result: PowerResult, language: Language) -> Iterator[Row]:
    accuracy = result.accuracy
    yield Text("Reproducibility σR0, dB"), Number(accuracy.sigma_r0_db, 2)
    yield Text("σR0 comes from"), labels.BASES[accuracy.basis](language)
    yield (Text("Operation and mounting σomc, dB"), Number(accuracy.sigma_omc_db, 2))
    yield Text("Total σtot, dB"), Number(accuracy.sigma_total_db, 2)
    sides = (
        Text("{k} (95 %, one-sided)")
        if result.plan.test.uncertainty.one_sided
        else Text("{k} (95 %, two-sided)")
    )
    factor = sides(language, k=number(accuracy.coverage_factor, language, None))
    yield Text("Coverage factor k"), factor
    yield (Text("Expanded uncertainty U (A), dB"), Number(result.uncertainty))
