"""The reasons for a verdict, in words that a resident can follow. Codes are stored: never drop one."""

from typing import Any

import msgspec

from processors.language import Language, Text, decimals_beside, number
from processors.rating.calendar import PeriodKind
from processors.rating.results import Finding, PeriodResult, Verdict

VERDICT_NAMES = {
    Verdict.COMPLIANT: Text("compliant", "соответствует"),
    Verdict.EXCEEDED: Text("exceeded", "превышение"),
    Verdict.UNDETERMINED: Text("undetermined", "не определено"),
}
PERIOD_NAMES = {PeriodKind.DAY: Text("day", "день"), PeriodKind.NIGHT: Text("night", "ночь")}

_AVERAGE = Text("The average level (LAeq)", "Эквивалентный уровень звука (LAeq)")
_OCTAVE = Text("The steady noise in the {hz} Hz octave", "Уровень постоянного шума в октавной полосе {hz} Гц")
_DURATIONS = ((3600, Text("{n} h", "{n} ч")), (60, Text("{n} min", "{n} мин")), (1, Text("{n} s", "{n} с")))

_REASONS = {
    "no_data": Text("Nothing was measured in this period.", "В этом периоде измерений нет."),
    "nothing_rated": Text(
        "All that was measured in this period had to be left out.",
        "Все измерения этого периода исключены из оценки.",
    ),
    "over": Text(
        "{band} comes to {value} dB with corrections and margin of error, over the limit of {limit} dB.",
        "{band} с коррекциями и неопределённостью равен {value} дБ и превышает допустимые {limit} дБ.",
    ),
    "over_bare": Text(
        "{band} comes to {value} dB with corrections, over the limit of {limit} dB.",
        "{band} с коррекциями равен {value} дБ и превышает допустимые {limit} дБ.",
    ),
    "over_in_silence": Text(
        "Even with the unmeasured or doubtful time counted as silence it is {value} dB, so this stands.",
        "Даже если считать тишиной время без достоверных измерений, он равен {value} дБ: "
        "превышение доказано.",
    ),
    "over_by_uncertainty": Text(
        "Only the measurement uncertainty carries it over the limit: without it the level is {value} dB.",
        "Превышение возникает только с учётом неопределённости измерений: без неё уровень равен {value} дБ.",
    ),
    "silence_by_uncertainty": Text(
        "That figure is over the limit only with the measurement uncertainty: without it, it is {value} dB.",
        "Это значение выше допустимого только с учётом неопределённости: без неё оно равно {value} дБ.",
    ),
    "over_unproven": Text(
        "{band} comes to {value} dB, over the limit of {limit} dB. That is not proven: it would "
        "be within the "
        "limit if the unmeasured time, and the time when the background was as loud, were "
        "counted as silence.",
        "{band} равен {value} дБ при допустимых {limit} дБ. Превышение не доказано: его нет, если считать "
        "тишиной время без измерений и время, когда источник неотличим от фона.",
    ),
    "within": Text(
        "{band} comes to {value} dB with corrections and margin of error, within the limit of {limit} dB.",
        "{band} с коррекциями и неопределённостью равен {value} дБ и не превышает допустимые {limit} дБ.",
    ),
    "octaves_within": Text(
        "The steady noise is within the limit in every octave that was measured.",
        "Постоянный шум не превышает допустимые уровни во всех измеренных октавных полосах.",
    ),
    "maximum_exceeded": Text(
        "The loudest moment (LAmax, in the interval from {time}) comes to {value} dB with corrections and "
        "margin of error, over the limit of {limit} dB.",
        "Максимальный уровень звука (LAmax, в интервале с {time}) с коррекциями и неопределённостью равен "
        "{value} дБ и превышает допустимые {limit} дБ.",
    ),
    "maximum_by_uncertainty": Text(
        "Only the measurement uncertainty carries the maximum over the limit: without it, it is {value} dB.",
        "Максимальный уровень выше допустимого только с учётом неопределённости: без неё он "
        "равен {value} дБ.",
    ),
    "maximum_undetermined": Text(
        "The loudest moment (LAmax) comes to {value} dB, over the limit of {limit} dB, but its reading runs "
        "from one period into the next, so it may belong to the other one.",
        "Максимальный уровень звука (LAmax) равен {value} дБ при допустимых {limit} дБ, но это измерение "
        "пересекает границу дня и ночи, и максимум может относиться к соседнему периоду.",
    ),
    "maximum_compliant": Text(
        "The loudest moment (LAmax) comes to {value} dB with corrections and margin of error, within "
        "the limit of "
        "{limit} dB.",
        "Максимальный уровень звука (LAmax) с коррекциями и неопределённостью равен {value} дБ и "
        "не превышает "
        "допустимые {limit} дБ.",
    ),
    "no_limits": Text(
        "No limit is set that these measurements could be compared with.",
        "Не заданы допустимые уровни, с которыми можно сопоставить эти измерения.",
    ),
    "low_coverage": Text(
        "Usable measurements cover {percent} % of the period; showing compliance takes a coverage "
        "of {needed} %.",
        "Пригодные измерения охватывают {percent} % периода; для вывода о соответствии нужно {needed} %.",
    ),
    "few_intervals": Text(
        "The standard asks for at least 3 measurement intervals (7.15), and this period has {count}, so its "
        "uncertainty is unknown.",
        "Стандарт требует не менее 3 интервалов измерения (п. 7.15), а их {count}: "
        "неопределённость неизвестна.",
    ),
    "stuck": Text(
        "The meter showed exactly the same level for {duration}. It may be stuck, and should be checked.",
        "Шумомер показывал один и тот же уровень в течение {duration}. Возможно, он завис: его "
        "нужно проверить.",
    ),
    "overload": Text(
        "The meter was overloaded for {duration}, so the result is a lower bound: the true level "
        "may be higher.",
        "Шумомер был перегружен в течение {duration}: результат является нижней границей, шум мог быть выше.",
    ),
    "total_noise": Text(
        "In {count} of {of} intervals the level was less than 3 dB above the background, so it cannot be "
        "corrected and stands for the total noise, not for the source (7.10).",
        "В {count} из {of} интервалов уровень выше фона менее чем на 3 дБ: коррекция невозможна, и "
        "оценён общий "
        "(суммарный) шум, а не шум источника (п. 7.10).",
    ),
    "impulsive": Text(
        "The noise was impulsive in {count} of {of} intervals, which adds 5 dB to them (K4).",
        "Шум был импульсным в {count} из {of} интервалов; к ним добавлено 5 дБ (K4).",
    ),
    "tonal": Text(
        "The noise was tonal{tones} in {count} of {of} intervals, which adds 5 dB to them (K4).",
        "Шум был тональным{tones} в {count} из {of} интервалов; к ним добавлено 5 дБ (K4).",
    ),
    "night_once": Text(
        "The night limit is already stricter, so the rating's 10 dB for the night (K5) is left out of the "
        "comparison.",
        "Ночной норматив уже строже дневного, поэтому коррекция на ночь 10 дБ (K5) при сравнении не "
        "учитывается.",
    ),
    "night_add": Text(
        "The site's settings count the 10 dB for the night (K5) in the comparison with the night limit.",
        "По настройкам объекта коррекция на ночь 10 дБ (K5) учтена при сравнении с ночным нормативом.",
    ),
    "background_unknown": Text(
        "The background noise is not known, so nothing was taken off for it (K1 is 0, 8.3).",
        "Фоновый шум неизвестен, поэтому коррекция на него не внесена (K1 = 0, п. 8.3).",
    ),
    "background_measured": Text(
        "The background (K1) is the level that the meter measured with the source off.",
        "Фоновый шум (K1) измерен шумомером при выключенном источнике.",
    ),
    "background_entered": Text(
        "The background (K1) is a measurement that a person entered.",
        "Фоновый шум (K1) принят по измерению, внесённому оператором.",
    ),
    "background_declared": Text(
        "The background (K1) is the level declared for the site.",
        "Фоновый шум (K1) принят по значению, заявленному для объекта.",
    ),
    "background_estimated": Text(
        "The background (K1) is an estimate from the quietest part of each interval, not a measurement.",
        "Фоновый шум (K1) не измерен, а оценён по самой тихой части каждого интервала.",
    ),
    "untested_impulses": Text(
        "Readings without impulse levels could not be tested for impulsive noise.",
        "Измерения без уровней на характеристике «импульс» не проверены на импульсность.",
    ),
    "untested_tones": Text(
        "Readings without third-octave bands could not be tested for tones.",
        "Измерения без третьоктавных полос не проверены на тональность.",
    ),
    "untested_impulses_tones": Text(
        "Readings without impulse levels and third-octave bands could not be tested for impulses and tones.",
        "Измерения без характеристики «импульс» и третьоктавных полос не проверены на импульсность и "
        "тональность.",
    ),
    "octaves_unchecked": Text(
        "The octave limits were not checked: that takes band levels of noise known to be steady.",
        "Октавные нормативы не проверены: для этого нужны октавные уровни заведомо постоянного шума.",
    ),
    "maximum_from_lafmax": Text(
        "The maximum is LAFmax, for want of LASmax; it can read higher than the standard's slow maximum.",
        "За максимум принят LAFmax, так как нет LASmax; он может быть выше максимума на "
        "характеристике «медленно».",
    ),
    "maximum_from_laeq": Text(
        "The maximum is the highest short LAeq, as the meter gave no maximum level.",
        "За максимум принят наибольший кратковременный LAeq, так как шумомер не передал "
        "максимальный уровень.",
    ),
    "maximum_from_long_laeq": Text(
        "The maximum is the highest LAeq of readings over 1 s long; the true maximum may be much higher.",
        "За максимум принят наибольший LAeq измерений длительностью более 1 с; истинный может быть "
        "намного выше.",
    ),
    "maximum_from_la1": Text(
        "The maximum is LA1, the level exceeded for 1 % of the time (7.4).",
        "За максимум принят уровень LA1, превышаемый в течение 1 % времени (п. 7.4).",
    ),
    "laeq_from_bands": Text(
        "Where the meter gave no LAeq, it was derived from the band levels.",
        "Там, где шумомер не передал LAeq, он вычислен по уровням в полосах частот.",
    ),
    "left_out_calibration": Text("Left out: {duration} of calibration.", "Исключено: {duration} калибровки."),
    "left_out_exclusion": Text(
        "Left out: {duration} under an exclusion entered by a person (7.5).",
        "Исключено оператором как помеха: {duration} (п. 7.5).",
    ),
    "left_out_marked_in_log": Text(
        "Left out: {duration} that the meter's log marks as excluded.",
        "Исключено по отметкам в журнале шумомера: {duration}.",
    ),
    "left_out_calibration_drift": Text(
        "Left out: {duration} between two calibration checks that differ by over 1 dB (5.5).",
        "Исключено: {duration} между калибровками, которые расходятся более чем на 1 дБ (п. 5.5).",
    ),
    "left_out_rain": Text("Left out: {duration} of rain (6.10).", "Исключено: {duration} осадков (п. 6.10)."),
    "left_out_wind": Text(
        "Left out: {duration} of wind over 5 m/s (6.10).",
        "Исключено: {duration} при ветре более 5 м/с (п. 6.10).",
    ),
    "left_out_source_off": Text(
        "Left out: {duration} of background measured with the source off.",
        "Не оценивается: {duration} измерений фона при выключенном источнике.",
    ),
    "running": Text(
        "The period has not closed yet, so this result may change.",
        "Период ещё не завершён, результат может измениться.",
    ),
}


def duration_text(seconds: float, language: Language) -> str:
    if seconds < 1:
        return _DURATIONS[-1][1](language, n=number(seconds, language, None))
    rest, parts = round(seconds), []
    for size, unit in _DURATIONS:
        count, rest = divmod(rest, size)
        parts += [unit(language, n=count)] if count else []
    return " ".join(parts)


def worded(finding: Finding, language: Language, wording: Text | None = None) -> str:
    values, wording = finding.values, wording or _REASONS[finding.code]
    if not values:
        return wording(language)
    decimals = decimals_beside(values.get("value", 0), values.get("limit", 0))
    fields = {name: _field(name, value, decimals, language) for name, value in values.items()}
    return wording(language, **fields)


def in_language(period: PeriodResult, language: Language) -> PeriodResult:
    return msgspec.structs.replace(period, reasons=[worded(finding, language) for finding in period.findings])


def _field(name: str, value: Any, decimals: int, language: Language) -> str:
    match name:
        case "band":
            return (
                _AVERAGE(language) if value is None else _OCTAVE(language, hz=number(value, language, None))
            )
        case "value":
            return number(value, language, decimals)
        case "duration":
            return duration_text(value, language)
        case "time":
            return str(value[11:16])
        case "tones":
            listed = ("; " if language == Language.RU else ", ").join(
                number(hz, language, None) for hz in value
            )
            return Text(" ({hz} Hz)", " ({hz} Гц)")(language, hz=listed) if value else ""
    return number(value, language, None)
