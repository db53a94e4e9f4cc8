"""Findings about background noise and the test environment."""

from processors.language import Text
from processors.power.findings import FindingKind, Rule

# fmt: off
NO_BACKGROUND = Rule(
    "no_background", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text(
        "Background noise was not measured (levels.background): K1 is taken as 0, and the results are "
        "upper bounds",
        "Фоновый шум не измерен (levels.background): K1 принята равной 0, результаты являются оценками "
        "сверху",
    ),
)
BACKGROUND_BANDS = Rule(
    "background_bands", FindingKind.DEVIATION, "4.2.3", "7.4",
    Text(
        "The background noise requirement is not met at {bands} Hz: the margin is under 6 dB, and the "
        "levels there are upper bounds",
        "Требование к фоновому шуму не выполнено в полосах {bands} Гц: разность меньше 6 дБ, уровни в них "
        "являются оценками сверху",
    ),
)
BACKGROUND_OVERALL = Rule(
    "background_overall", FindingKind.DEVIATION, "4.2.1", "7.4",
    Text(
        "The background noise requirement is not met for the A-weighted level, which is an upper bound",
        "Требование к фоновому шуму не выполнено для корректированного по А уровня; он является оценкой "
        "сверху",
    ),
)
BACKGROUND_OVERALL_MET = Rule(
    "background_overall_met", FindingKind.NOTE, "4.2.1.3", "",
    Text(
        "The A-weighted level meets the background criterion: bands with a margin under 6 dB add less than"
        " 0.5 dB to it",
        "Для корректированного по А уровня критерий по фону выполнен: полосы с разностью менее 6 дБ "
        "добавляют к нему менее 0,5 дБ",
    ),
)
BACKGROUND_MINOR_BANDS = Rule(
    "background_minor_bands", FindingKind.NOTE, "4.2.1.2", "",
    Text(
        "At {bands} Hz the background margin is under 6 dB and the levels are upper bounds; A-weighted "
        "they lie 15 dB or more below the highest band, so the criterion does not apply",
        "В полосах {bands} Гц разность с фоном меньше 6 дБ и уровни являются оценками сверху; с коррекцией"
        " по А они не менее чем на 15 дБ ниже наибольшего, поэтому критерий к ним не применяется",
    ),
)
BACKGROUND_ABSOLUTE = Rule(
    "background_absolute", FindingKind.NOTE, "4.2.2", "",
    Text(
        "The background meets the absolute criterion of table 1; the levels at {bands} Hz are upper bounds",
        "Фоновый шум отвечает абсолютному критерию таблицы 1; уровни в полосах {bands} Гц являются "
        "оценками сверху",
    ),
)
INAUDIBLE_BANDS = Rule(
    "inaudible_bands", FindingKind.NOTE, "4.2.2", "",
    Text(
        "At {bands} Hz the source is below the levels of table 1, so these bands are outside the frequency"
        " range of interest",
        "В полосах {bands} Гц уровень источника ниже значений таблицы 1, поэтому они не входят в диапазон "
        "частот измерений",
    ),
)
BACKGROUND_LOUDER = Rule(
    "background_louder", FindingKind.DEVIATION, "8.2.1", "6.5",
    Text(
        "The background is over 3 dB louder than source and background together, in every band: it "
        "changed, or the two are swapped",
        "Фон во всех полосах более чем на 3 дБ выше суммы источника и фона: он изменился либо данные "
        "перепутаны местами",
    ),
)
BACKGROUND_AS_EXPOSURE = Rule(
    "background_as_exposure", FindingKind.NOTE, "8.3.4", "7.3",
    Text(
        "For K1 the background is turned into an exposure level over the {seconds} s of one event",
        "Для расчёта K1 фон пересчитан в уровень экспозиции за время одного события, {seconds} с",
    ),
)
NO_ENVIRONMENT = Rule(
    "no_environment", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text(
        "The test environment was not qualified (environment): K2 is taken as 0, and the results are upper"
        " bounds",
        "Пригодность испытательного пространства не проверена (environment): K2 принята равной 0, "
        "результаты являются оценками сверху",
    ),
)
K2_TOO_LARGE = Rule(
    "k2_too_large", FindingKind.DEVIATION, "4.3.2", "4.3",
    Text(
        "The environmental correction K2A is {k2} dB, beyond the limit of {limit} dB: the test environment"
        " is not fit for this method",
        "Коррекция K2A равна {k2} дБ при допустимых {limit} дБ: испытательное пространство непригодно для "
        "этого метода",
    ),
)
K2_LARGE_BANDS = Rule(
    "k2_large_bands", FindingKind.NOTE, "4.3.2", "",
    Text(
        "K2 exceeds 4 dB at {bands} Hz, so these bands are less certain than stated",
        "K2 превышает 4 дБ в полосах {bands} Гц, поэтому неопределённость в них больше указанной",
    ),
)
K2_CAPPED = Rule(
    "k2_capped", FindingKind.DEVIATION, "", "4.5",
    Text(
        "The environmental correction K2 reaches {k2} dB, above the limit of 2 dB: 2 dB is used in its "
        "place, and the levels so marked are upper bounds",
        "Показатель K2 достигает {k2} дБ при допустимых 2 дБ: в расчёте принято 2 дБ, отмеченные уровни "
        "являются оценками сверху",
    ),
)
K2_NEGATIVE = Rule(
    "k2_negative", FindingKind.NOTE, "A.2", "А.1",
    Text(
        "K2 is negative, down to {k2} dB: check the reference source's calibration and the reflecting "
        "plane",
        "K2 отрицательна, до {k2} дБ: проверьте калибровку образцового источника и звукоотражающую "
        "плоскость",
    ),
)
ROOM_PROPORTIONS = Rule(
    "room_proportions", FindingKind.DEVIATION, "A.3.2, A.3.5", "А.2.3",
    Text(
        "The room is over three times as long as it is high, so this way of finding K2 does not apply",
        "Длина помещения больше утроенной высоты, поэтому этот способ определения K2 неприменим",
    ),
)
ROOM_UNKNOWN = Rule(
    "room_unknown", FindingKind.UNCHECKED, "A.3.2", "А.2.3",
    Text(
        "The room's proportions (environment.room_size_m)",
        "Пропорции помещения (environment.room_size_m)",
    ),
)
SABINE_TEMPERATURE = Rule(
    "sabine_temperature", FindingKind.DEVIATION, "A.3.2", "А.2.2",
    Text(
        "The reverberation formula holds from 15 to 30 °C, and the air was at {temperature} °C",
        "Формула для времени реверберации верна от 15 до 30 °C, а температура воздуха была {temperature} "
        "°C",
    ),
)
ONE_FIGURE_FOR_BANDS = Rule(
    "one_figure_for_bands", FindingKind.DEVIATION, "4.3.2, A.3", "4.3, А.2",
    Text(
        "K2 comes from one figure for the room, which serves only the A-weighted level; band levels need "
        "it in each band",
        "K2 найдена по одному значению для помещения, что годится только для корректированного по А "
        "уровня; для полос она нужна в каждой полосе",
    ),
)
SECOND_SURFACE_SMALL = Rule(
    "second_surface_small", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text(
        "The second surface is {ratio} times the first in area; it must be at least twice",
        "Отношение площадей второй и первой поверхностей {ratio}; нужно не менее 2",
    ),
)
SECOND_SURFACE_K2 = Rule(
    "second_surface_k2", FindingKind.DEVIATION, "A.3.3", "А.2.3",
    Text(
        "The method of two surfaces holds up to K2 = 2 dB, and gave {k2} dB",
        "Способ двух поверхностей применим при K2 до 2 дБ, а получено {k2} дБ",
    ),
)
QUALIFYING_BACKGROUND = Rule(
    "qualifying_background", FindingKind.DEVIATION, "A.2, A.3", "А.1, А.2.3",
    Text(
        "In the measurement for K2 the background is unknown, or its margin is under 6 dB",
        "При измерениях для определения K2 фон неизвестен или разность с ним меньше 6 дБ",
    ),
)
REFERENCE_PLACEMENTS = Rule(
    "reference_placements", FindingKind.DEVIATION, "A.2.2", "А.1.1",
    Text(
        "A source this large or long needs the reference source at four places "
        "(environment.reference_source.placements)",
        "При таких размерах машины образцовый источник ставят в четырёх местах "
        "(environment.reference_source.placements)",
    ),
)
DIRECT_GEOMETRY = Rule(
    "direct_geometry", FindingKind.DEVIATION, "A.3.4", "",
    Text(
        "The direct method needs 10 microphones on a hemisphere with a radius of at least {least} m",
        "Для прямого метода нужны 10 микрофонов на полусфере радиусом не менее {least} м",
    ),
)
PLANE_ABSORBS = Rule(
    "plane_absorbs", FindingKind.DEVIATION, "4.3.1", "4.2",
    Text(
        "The reflecting plane's absorption coefficient is {absorption}; it must be under {limit}",
        "Коэффициент звукопоглощения отражающей плоскости {absorption}; он должен быть менее {limit}",
    ),
)
PLANE_TOO_SMALL = Rule(
    "plane_too_small", FindingKind.DEVIATION, "4.3.1", "4.1",
    Text(
        "The floor must reach {margin} m beyond the measurement surface, and the room "
        "(environment.room_size_m) is too small for that",
        "Пол должен выступать за измерительную поверхность на {margin} м, а помещение "
        "(environment.room_size_m) для этого мало",
    ),
)
