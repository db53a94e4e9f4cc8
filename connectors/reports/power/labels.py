"""The names of things in a sound power report."""

from processors.language import Text
from processors.power.corrections.environment import K2Method
from processors.power.spec import Array, SurfaceShape

SHAPES = {
    SurfaceShape.HEMISPHERE: Text("hemisphere", "полусфера"),
    SurfaceShape.BOX: Text("box", "параллелепипед"),
    SurfaceShape.CYLINDER: Text("cylinder", "цилиндр"),
    SurfaceShape.DOMED_CYLINDER: Text("cylinder with a hemisphere on top", "цилиндр с полусферой наверху"),
    SurfaceShape.VAULTED_BOX: Text(
        "box with a half cylinder on top", "параллелепипед с полуцилиндром наверху"
    ),
}
PLANES = {
    1: Text("floor", "пол"),
    2: Text("floor and a wall (x = 0)", "пол и стена (x = 0)"),
    3: Text("floor and two walls (x = 0, y = 0)", "пол и две стены (x = 0, y = 0)"),
}
DIMENSIONS = {
    "radius_m": Text("Radius, m", "Радиус, м"),
    "distance_m": Text("Measurement distance, m", "Измерительное расстояние, м"),
    "top_distance_m": Text("Distance above the source, m", "Расстояние над источником, м"),
    "height_m": Text("Height of the surface, m", "Высота поверхности, м"),
    "wall_height_m": Text("Height of the upright part, m", "Высота вертикальной части, м"),
}
ARRAYS = {
    Array.GENERAL: Text("for any source, tonal ones too", "для любых источников, включая тональные"),
    Array.BROADBAND: Text("for broadband noise", "для широкополосного шума"),
    Array.BROADBAND_SIX: Text("six positions of table B.2", "шесть точек по таблице B.2"),
    Array.ALTERNATIVE: Text("table F.1", "по таблице F.1"),
    Array.ALTERNATIVE_SIX: Text("six positions of table F.1", "шесть точек по таблице F.1"),
    Array.RECTANGLES: Text("centres and corners of rectangles", "центры и вершины прямоугольников"),
    Array.TRIANGLES: Text("centres of triangles", "центры треугольников"),
    Array.POINTS: Text("fixed positions", "неподвижные микрофоны"),
    Array.PATHS: Text("paths", "траектории сканирования"),
}
OWN_ARRAY = Text("the laboratory's own; coordinates not recorded", "своя; координаты не указаны")
METHODS = {
    None: Text("not determined", "не определялась"),
    K2Method.FREE_FIELD: Text(
        "taken as 0: a hemi-anechoic room or an open site",
        "принята равной 0: заглушенная камера или площадка",
    ),
    K2Method.STATED: Text("stated, from an earlier qualification", "задана по прежней проверке пространства"),
    K2Method.ABSORPTION_AREA: Text("from the equivalent absorption area", "по площади звукопоглощения"),
    K2Method.REVERBERATION: Text("from the reverberation time", "по времени реверберации"),
    K2Method.APPROXIMATE: Text(
        "approximate, from the mean absorption", "приближённо, по среднему поглощению"
    ),
    K2Method.REFERENCE_SOURCE: Text(
        "comparison with a reference source", "сравнение с образцовым источником"
    ),
    K2Method.TWO_SURFACES: Text("two measurement surfaces", "две измерительные поверхности"),
    K2Method.DIRECT: Text("direct, with a reference source", "прямой метод с образцовым источником"),
}
BASES = {
    "table": Text("the standard's table", "таблица стандарта"),
    "sigma_r0_db": Text("stated for this kind of machine", "задано для машин этого вида"),
    "round_robin": Text("a round robin", "межлабораторный эксперимент"),
    "budget": Text("the budget of annex H", "бюджет по приложению H"),
}
TERMS = {
    "method": Text("Method", "Метод измерений"),
    "repeatability": Text("Repeatability", "Повторяемость"),
    "surface": Text("Size of the surface", "Размер поверхности"),
    "background": Text("Background, K1", "Фоновый шум, K1"),
    "environment": Text("Environment, K2", "Испытательное пространство, K2"),
    "atmosphere": Text("Atmosphere, C1 + C2", "Атмосферные условия, C1 + C2"),
    "meter": Text("Sound level meter", "Шумомер"),
    "sampling": Text("Finite number of positions", "Конечное число точек"),
    "angle": Text("Angle of incidence", "Угол падения"),
    "temperature": Text("Temperature", "Температура"),
    "humidity": Text("Humidity", "Влажность"),
}
# The keys of [report] that describe the machine (10.2).
MACHINE = {
    "machine": Text("Name and type", "Наименование и тип"),
    "manufacturer": Text("Manufacturer", "Изготовитель"),
    "serial_number": Text("Serial number", "Заводской номер"),
    "year": Text("Year of manufacture", "Год выпуска"),
    "technical_data": Text("Technical data", "Технические данные"),
    "auxiliary_equipment": Text("Auxiliary equipment", "Вспомогательное оборудование"),
    "operating_mode": Text("Operating mode", "Режим работы"),
    "mounting": Text("Mounting", "Условия установки"),
    "location": Text("Place in the test environment", "Расположение при испытаниях"),
}
NUMBER = Text("No.", "№")
BAND = Text("Band, Hz", "Полоса, Гц")
