"""An alert in words: where, when, what was measured against which limit, and what to do."""

from processors.language import Language, Text, decimals_beside, number, time_text
from processors.rating.calendar import PeriodKind
from processors.rating.reasons import PERIOD_NAMES, VERDICT_NAMES
from processors.rating.results import Verdict
from streams.alerts.records import Alert, AlertKind, AlertStatus

TITLES = {
    AlertKind.LEVEL: Text("level over the limit", "уровень выше допустимого"),
    AlertKind.LAMAX: Text("maximum level over the limit", "максимальный уровень выше допустимого"),
    AlertKind.BUDGET_WARNING: Text("noise budget running out", "запас по шуму заканчивается"),
    AlertKind.BUDGET_LOST: Text("exceedance is certain", "превышение неизбежно"),
    AlertKind.PERIOD_EXCEEDED: Text("period closed as exceeded", "период завершён с превышением"),
    AlertKind.VERDICT_CHANGED: Text("verdict changed", "заключение изменилось"),
    AlertKind.TONAL: Text("tonal noise at night", "тональный шум ночью"),
    AlertKind.IMPULSIVE: Text("impulsive noise at night", "импульсный шум ночью"),
    AlertKind.OFFLINE: Text("meter offline", "шумомер не на связи"),
    AlertKind.STUCK: Text("meter stuck", "показания шумомера не меняются"),
    AlertKind.OVERLOAD: Text("meter overloaded", "перегрузка шумомера"),
    AlertKind.CLOCK_DRIFT: Text("meter's clock is off", "часы шумомера сбились"),
    AlertKind.CALIBRATION_DRIFT: Text("calibration drift", "уход калибровки"),
    AlertKind.CERTIFICATE_EXPIRED: Text("verification certificate expired", "истёк срок поверки"),
}

_FIRING = {
    AlertKind.LEVEL: Text(
        "From {start} to {end} the level was {value} dB with corrections, over the limit of {limit} dB. "
        "Find the source and turn it down.",
        "С {start} до {end} уровень с коррекциями составил {value} дБ при допустимых {limit} дБ. "
        "Найдите источник и снизьте шум.",
    ),
    AlertKind.LAMAX: Text(
        "The maximum level reached {value} dB ({compared} dB with corrections and margin of error), over "
        "the limit of {limit} dB. Note what made the sound; if it was not the source, enter an exclusion.",
        "Максимальный уровень достиг {value} дБ ({compared} дБ с коррекциями и неопределённостью) при "
        "допустимых {limit} дБ. Выясните причину; если это помеха, исключите это время из оценки.",
    ),
    AlertKind.BUDGET_WARNING: Text(
        "{period}: {used} % of the noise budget is used. At the recent level of {value} dB the limit of "
        "{limit} dB is passed at {passes}. {advice}",
        "{period}: израсходовано {used} % запаса по шуму. При нынешнем уровне {value} дБ допустимые "
        "{limit} дБ будут превышены в {passes}. {advice}",
    ),
    AlertKind.BUDGET_LOST: Text(
        "{period} will close as exceeded whatever follows: {quantity} comes to at least {value} dB, over the "
        "limit of {limit} dB. Reduce the noise, and record its cause.",
        "{period} завершится с превышением при любом дальнейшем шуме: {quantity} составит не менее "
        "{value} дБ при допустимых {limit} дБ. Снизьте шум и запишите его причину.",
    ),
    AlertKind.PERIOD_EXCEEDED: Text(
        "{period} closed as exceeded: {quantity} comes to {value} dB, over the limit of {limit} dB. "
        "Review the period, and keep its protocol.",
        "{period}: установлено превышение, {quantity} равен {value} дБ при допустимых {limit} дБ. "
        "Проверьте период и сохраните протокол.",
    ),
    AlertKind.VERDICT_CHANGED: Text(
        "{period}: {cause} the verdict changed from “{before}” to “{verdict}”{figures}. "
        "Replace any protocol already issued.",
        "{period}: {cause} заключение изменилось с «{before}» на «{verdict}»{figures}. "
        "Замените уже выданный протокол.",
    ),
    AlertKind.TONAL: Text(
        "From {start} to {end} the noise was tonal{tone}, at {value} dB. That adds 5 dB to its rating. "
        "Look for a fan, pump or compressor.",
        "С {start} до {end} шум был тональным{tone}, уровень {value} дБ. Это добавляет 5 дБ к оценке. "
        "Проверьте вентиляторы, насосы и компрессоры.",
    ),
    AlertKind.IMPULSIVE: Text(
        "From {start} to {end} the noise was impulsive, at {value} dB. That adds 5 dB to its rating. "
        "Look for hammering, loading or slamming.",
        "С {start} до {end} шум был импульсным, уровень {value} дБ. Это добавляет 5 дБ к оценке. "
        "Проверьте, нет ли ударных или погрузочных работ.",
    ),
    AlertKind.OFFLINE: Text(
        "The meter has sent nothing for {value} min; its last reading ended at {end}. The noise is unknown, "
        "and open alerts stay open. Check its power and network.",
        "От шумомера нет данных {value} мин; последнее измерение закончилось в {end}. Уровень шума "
        "неизвестен, открытые оповещения остаются в силе. Проверьте питание и связь.",
    ),
    AlertKind.STUCK: Text(
        "The meter has shown exactly {value} dB since {start}, so this period cannot be compliant. "
        "Check the microphone, and restart the meter.",
        "С {start} шумомер показывает ровно {value} дБ, поэтому соответствие за этот период подтвердить "
        "нельзя. Проверьте микрофон и перезапустите шумомер.",
    ),
    AlertKind.OVERLOAD: Text(
        "From {start} to {end} the meter was overloaded, so the true maximum may be over the {value} dB "
        "that it shows. Choose a higher range.",
        "С {start} до {end} шумомер был перегружен: действительный максимум может быть выше показанных "
        "{value} дБ. Выберите более высокий диапазон.",
    ),
    AlertKind.CLOCK_DRIFT: Text(
        "The times of the readings are {size} s {direction}; {limit} s is allowed. "
        "Set the meter's clock, and check its time zone.",
        "Время измерений {direction} на {size} с при допустимых {limit} с. "
        "Проверьте часы и часовой пояс шумомера.",
    ),
    AlertKind.CALIBRATION_DRIFT: Text(
        "The calibration checks of {from} and {to} differ by {size} dB; {limit} dB is allowed. The time "
        "between them is left out of the rating. Calibrate the meter, and check it again.",
        "Проверки калибровки {from} и {to} расходятся на {size} дБ при допустимом {limit} дБ. Время между "
        "ними исключено из оценки. Откалибруйте шумомер и повторите проверку.",
    ),
    AlertKind.CERTIFICATE_EXPIRED: Text(
        "The meter's verification certificate was valid until {expires}. Have the meter verified, and enter "
        "the new date in the site file.",
        "Свидетельство о поверке шумомера действовало до {expires}. Выполните поверку и укажите новую дату "
        "в файле объектов.",
    ),
}

_RESOLVED = {
    AlertKind.LEVEL: Text(
        "The level is back at {value} dB with corrections, under the limit of {limit} dB.",
        "Уровень с коррекциями снизился до {value} дБ при допустимых {limit} дБ.",
    ),
    AlertKind.LAMAX: Text(
        "The maximum level is back at {value} dB{against}.",
        "Максимальный уровень снизился до {value} дБ{against}.",
    ),
    AlertKind.BUDGET_WARNING: Text(
        "{period}: at the recent level of {value} dB the limit of {limit} dB will be kept. {advice}",
        "{period}: при нынешнем уровне {value} дБ допустимые {limit} дБ не будут превышены. {advice}",
    ),
    AlertKind.BUDGET_LOST: Text(
        "{period} was rated again, and an exceedance is no longer certain.",
        "{period}: после пересчёта превышение больше не является неизбежным.",
    ),
    AlertKind.TONAL: Text("The noise is no longer tonal.", "Шум больше не тональный."),
    AlertKind.IMPULSIVE: Text("The noise is no longer impulsive.", "Шум больше не импульсный."),
    AlertKind.OFFLINE: Text("The meter is sending again.", "Шумомер снова передаёт данные."),
    AlertKind.STUCK: Text("The meter's level is changing again.", "Показания шумомера снова меняются."),
    AlertKind.OVERLOAD: Text("The meter is no longer overloaded.", "Перегрузки шумомера больше нет."),
    AlertKind.CLOCK_DRIFT: Text("The meter's clock is right again.", "Часы шумомера снова идут верно."),
    AlertKind.CALIBRATION_DRIFT: Text(
        "The latest calibration checks show no drift.", "Последние проверки калибровки не показывают ухода."
    ),
    AlertKind.CERTIFICATE_EXPIRED: Text(
        "The site file no longer gives an expired certificate for the meter.",
        "В файле объектов больше не указано просроченное свидетельство о поверке.",
    ),
}

_KEPT = Text(
    "{period} closed as compliant: {value} dB against the limit of {limit} dB.",
    "{period}: соответствует, {value} дБ при допустимых {limit} дБ.",
)
_KEEP_UNDER = Text(
    "Keep the level at {allowed} dB or less until it ends.",
    "До конца периода держите уровень не выше {allowed} дБ.",
)
_STOP = Text("Stop the source now.", "Остановите источник шума.")
_QUANTITIES = {
    "laeq": Text("the average level", "эквивалентный уровень"),
    "lamax": Text("the maximum level", "максимальный уровень"),
    "octave": Text("the level in an octave band", "уровень в октавной полосе"),
}
_CAUSES = {
    "late readings": Text("with late readings", "после поступления запоздавших данных"),
    "annotation": Text("with an entry by a person", "после внесения отметки"),
    "rated again": Text("under new settings", "после пересчёта с новыми настройками"),
}
_FIGURES = Text(" ({value} dB against the limit of {limit} dB)", " ({value} дБ при допустимых {limit} дБ)")
_AGAINST = Text(", under the limit of {limit} dB", " при допустимых {limit} дБ")
_TONE = Text(" ({hz} Hz)", " ({hz} Гц)")
_PERIOD = Text("The {kind} of {date}", "{capital} {date}")
_AHEAD, _BEHIND = Text("ahead", "спешит"), Text("behind", "отстаёт")
_PLACE = Text("{site}, meter {meter}, {time}.", "{site}, шумомер {meter}, {time}.")
_OVER = Text("resolved: {title}", "устранено: {title}")


def title(alert: Alert, language: Language) -> str:
    name = TITLES[alert.kind](language)
    return (
        f"{alert.site_name}: {_OVER(language, title=name) if alert.state == AlertStatus.RESOLVED else name}"
    )


def worded(alert: Alert, language: Language) -> str:
    place = _PLACE(language, site=alert.site_name, meter=alert.meter, time=time_text(alert.time, language))
    return f"{place} {what_happened(alert, language)}"


def what_happened(alert: Alert, language: Language) -> str:
    phrases = _FIRING if alert.state == AlertStatus.FIRING else _RESOLVED
    return (_KEPT if "closed" in alert.details else phrases[alert.kind])(language, **_fields(alert, language))


def period_name(kind: str, date: str, language: Language) -> str:
    name = PERIOD_NAMES[PeriodKind(kind)](language)
    return _PERIOD(language, kind=name, capital=name.capitalize(), date=time_text(date, language))


def _fields(alert: Alert, language: Language) -> dict[str, str]:
    texts = {name: value for name, value in alert.details.items() if isinstance(value, str)}
    figures = {name: value for name, value in alert.details.items() if isinstance(value, int | float)}
    decimals = decimals_beside(figures.get("compared", alert.value or 0), alert.limit or 0)
    value, limit = number(alert.value, language, decimals), number(alert.limit, language, None)
    allowed = figures.get("allowed_laeq")
    fields = {
        "value": value,
        "limit": limit,
        "compared": number(figures.get("compared"), language, decimals),
        "size": number(
            abs(alert.value or 0), language, 0 if alert.kind == AlertKind.CLOCK_DRIFT else decimals
        ),
        "direction": (_AHEAD if (alert.value or 0) > 0 else _BEHIND)(language),
        "used": number(figures.get("used", 0) * 100, language, 0),
        "advice": _STOP(language)
        if allowed is None
        else _KEEP_UNDER(language, allowed=number(allowed, language)),
        "against": "" if alert.limit is None else _AGAINST(language, limit=limit),
        "figures": "" if None in (alert.value, alert.limit) else _FIGURES(language, value=value, limit=limit),
        "tone": _TONE(language, hz=number(figures["tone_hz"], language, None))
        if "tone_hz" in figures
        else "",
    }
    for name, text in texts.items():
        match name:
            case "start" | "end" | "passes":
                fields[name] = text[11:16]
                fields["from" if name == "start" else "to"] = time_text(text, language)
            case "expires":
                fields[name] = time_text(text, language)
            case "period":
                fields[name] = period_name(text, texts["date"], language)
            case "verdict" | "before":
                fields[name] = VERDICT_NAMES[Verdict(text)](language)
            case "quantity":
                fields[name] = _QUANTITIES[text](language)
            case "cause":
                fields[name] = _CAUSES[text](language)
    return fields
