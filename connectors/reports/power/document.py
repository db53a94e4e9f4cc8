"""The report of a sound power test (GOST ISO 3744-2024, clauses 10 and 11).

Conformity is stated in one place, `verdict_blocks`. What the test file does not say is left blank to fill in.
"""

from collections.abc import Iterable, Iterator

from connectors.reports.cells import Field, join_numbers, labelled, or_blank
from connectors.reports.document import Block, Bullets, Document, Heading, Number, Paragraph, Signatures, Tone
from connectors.reports.power import labels
from connectors.reports.power.charts import spectrum_chart
from connectors.reports.power.plan import surface_blocks
from connectors.reports.power.tables import AT_MOST, budget_table, measured_tables, results_table, symbol
from processors.language import Language, Text, number
from processors.power.corrections.atmosphere import static_pressure
from processors.power.findings import FindingKind
from processors.power.result import PowerResult


def power_document(result: PowerResult, language: Language) -> Document:
    test = result.plan.test
    record = test.report
    opening = {
        Text("Report number"): or_blank(record.number),
        Text("Laboratory"): or_blank(record.laboratory),
        Text("Date and time of the test"): or_blank(record.date),
    }
    machine = {label: or_blank(str(getattr(record, key))) for key, label in labels.MACHINE.items()}
    blocks: list[Block] = [
        labelled(opening.items(), language),
        Heading(Text("Result")(language)),
        *summary_blocks(result, language),
        *([spectrum_chart(result, language)] if result.bands.hz else []),
        Heading(Text("Source under test")(language)),
        labelled(machine.items(), language),
        Heading(Text("Test environment")(language)),
        labelled(_environment(result, language), language),
        Heading(Text("Instruments")(language)),
        labelled(_instruments(result, language), language),
        Heading(Text("Measurement surface")(language)),
        *surface_blocks(result.plan, language),
        Heading(Text("Measured levels")(language)),
        labelled([*_timing(result), *_character(result, language)], language),
        *measured_tables(result, language),
        Heading(Text("Uncertainty")(language)),
        labelled(_uncertainty(result, language), language),
        *([budget_table(result, language)] if result.accuracy.budget else []),
        Signatures([(Text("Tested by")(language), record.tested_by)]),
    ]
    title = Text("Sound energy test report") if result.is_energy else Text("Sound power test report")
    return Document(title(language), language, blocks, test.edition.title(language))


def summary_blocks(result: PowerResult, language: Language) -> Iterator[Block]:
    """The level, whether the test conforms, and the table by band."""
    headline = Text("{name}A {sign} {level} dB; U = {u} dB (k = {k}, 95 %)")(
        language,
        name=symbol(result),
        sign=AT_MOST if result.overall_is_upper_bound else "=",
        level=number(result.stated_overall(), language),
        u=number(result.uncertainty, language),
        k=number(result.accuracy.coverage_factor, language, None),
    )
    yield Paragraph(headline)
    yield from verdict_blocks(result, language)
    yield results_table(result, language)
    if notes := result.messages(FindingKind.NOTE, language):
        yield Bullets(notes)


def verdict_blocks(result: PowerResult, language: Language) -> Iterator[Block]:
    standard = result.plan.test.edition.title(language)
    unchecked = result.messages(FindingKind.UNCHECKED, language)
    if result.conforms:
        full = Text("The results were obtained in full conformity with {standard}.")
        partial = Text("Every criterion of {standard} that the record allows to be checked is met.")
        yield Paragraph((partial if unchecked else full)(language, standard=standard), Tone.GOOD)
    else:
        text = Text(
            "The test does not conform to {standard}. It followed that standard with these exceptions:"
        )
        yield Paragraph(text(language, standard=standard), Tone.BAD)
        yield Bullets(result.messages(FindingKind.DEVIATION, language))
        caution = Text("The stated uncertainty is that of a conforming test; the true one may be larger.")
        yield Paragraph(caution(language))
    if unchecked:
        yield Paragraph(Text("Not recorded, and so not checked:")(language))
        yield Bullets(unchecked)


def _listed(values: float | Iterable[float] | None, language: Language) -> str:
    if values is None:
        return ""
    return join_numbers(values if isinstance(values, Iterable) else [values], "; ", language)


def _environment(result: PowerResult, language: Language) -> Iterator[Field]:
    test = result.plan.test
    room, air = test.environment, test.atmosphere
    yield Text("Description"), or_blank(test.report.environment)
    if room.room_size_m:
        yield Text("Room, m"), join_numbers(room.room_size_m, " × ", language)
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
        label = Text("K2A by annex A, dB (limit {limit})")
        limit = number(test.edition.largest_k2_db, language, None)
        yield label.bind(limit=limit), Number(result.environment.k2a_db, 2)
    yield Text("Air temperature, °C"), or_blank(air.temperature_c)
    yield Text("Static pressure, kPa"), or_blank(static_pressure(air), 1)
    if result.air:
        yield Text("Correction C1, dB"), Number(result.air.c1_db, 2)
        yield Text("Correction C2, dB"), Number(result.air.c2_db, 2)


def _instruments(result: PowerResult, language: Language) -> Iterator[Field]:
    instruments = result.plan.test.instruments
    yield Text("Make, type and serial numbers"), or_blank(instruments.description)
    yield Text("Class"), or_blank(instruments.meter_class)
    yield Text("Calibration: date, place, method"), or_blank(instruments.calibration)
    yield Text("Check before, dB"), or_blank(_listed(instruments.check_before_db, language))
    yield Text("Check after, dB"), or_blank(_listed(instruments.check_after_db, language))
    yield Text("Windscreen"), or_blank(instruments.windscreen)


def _timing(result: PowerResult) -> Iterator[Field]:
    levels = result.plan.test.levels
    yield Text("Measurement time, s"), or_blank(levels.seconds)
    if levels.background_seconds is not None:
        yield Text("For the background, s"), or_blank(levels.background_seconds)
    if result.measured.events:
        yield Text("Events"), Number(result.measured.events, 0)


def _character(result: PowerResult, language: Language) -> Iterator[Field]:
    directivity, row = result.directivity, result.directivity.loudest_row
    index, position = number(directivity.index_a_db[row], language), result.plan.positions[row]
    loudest = Text("{index} at position {number}")(language, index=index, number=position.number)
    yield Text("Largest directivity index (A), dB"), loudest
    if len(result.plan.positions) > 1:
        yield Text("Non-uniformity index (A), dB"), Number(directivity.non_uniformity_a_db)
    if impulses := result.impulsiveness:
        index, limit = number(impulses.index_db, language), number(impulses.threshold_db, language, None)
        verdict = Text("{index}: not impulsive (up to {limit})")
        if impulses.impulsive:
            verdict = Text("{index}: impulsive (above {limit})")
        yield Text("Impulsiveness index, dB"), verdict(language, index=index, limit=limit)


def _uncertainty(result: PowerResult, language: Language) -> Iterator[Field]:
    accuracy = result.accuracy
    yield Text("Reproducibility σR0, dB"), Number(accuracy.sigma_r0_db, 2)
    yield Text("σR0 comes from"), labels.BASES[accuracy.basis](language)
    yield Text("Operation and mounting σomc, dB"), Number(accuracy.sigma_omc_db, 2)
    yield Text("Total σtot, dB"), Number(accuracy.sigma_total_db, 2)
    one_sided = result.plan.test.uncertainty.one_sided
    factor = Text("{k} (95 %, one-sided)") if one_sided else Text("{k} (95 %, two-sided)")
    yield Text("Coverage factor k"), factor(language, k=number(accuracy.coverage_factor, language, None))
    yield Text("Expanded uncertainty U (A), dB"), Number(result.uncertainty)
