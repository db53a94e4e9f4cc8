"""Rows of means, limits and the like among a survey's measurements."""

import math
import random
import re

import pytest

from processors.errors import InputError
from tests.connectors.survey_table.test_table import workbook

LABELS = [
    *["Среднее", "СРЕДНЕЕ:", "Ср.", "ср. знач.", "Ср.знач", "Средний уровень"],
    *["Средний уровень звука, дБА", "Lср", "Lэкв ср", "Среднее арифметическое", "Среднее по точке 1"],
    *["Среднее (двор)", "Среднее Т1", "В среднем", "Итого", "Всего", "Макс.", "Минимум"],
    *["Максимальное значение", "Расширенная неопределённость", "U", "Погрешность", "Поправка К1"],
    *["Оценочный уровень", "ПДУ", "Норма", "Допустимый уровень по СанПиН 1.2.3685-21"],
    *["Превышение ПДУ, дБ", "Предельно допустимый уровень", "Средние по замерам уровни звука"],
    *["Откорректированный уровень", "Mean", "Average", "Avg.", "Energy average", "Mean of 3 runs"],
    *["LAeq mean", "Total", "Grand total", "Max", "Min", "Max/Min", "Expanded uncertainty (k=2)"],
    *["Std dev", "Rating level", "Limit", "Night limit", "Permissible level", "Exceedance"],
]
NAMES = [
    *["Средняя школа", "Средний проспект", "Средняя", "Средняя точка", "Ср. школа 5", "Среднее Поволжье"],
    *["Итоговая ул.", "Нормандия", "Норма", "Meanwood Road", "Mean Street", "Total", "Total station"],
    *["Max", "Max's house", "Limit Lane", "U1"],
]


@pytest.fixture
def read(survey_of):
    """Each point's levels, and the lines that the warnings name."""

    def levels_and_lines(content):
        result = survey_of(content, period=None if "period" in str(content) else "night")
        levels = {}
        for point in result.points:
            levels.setdefault(point.point, []).extend(each.laeq for each in point.measurements)
        return levels, [int(n) for warning in result.warnings for n in re.findall(r", line (\d+)", warning)]

    return levels_and_lines


def test_two_measurements_and_their_mean_prove_nothing(survey_of):
    table = "№;точка;LAeq;LAmax\n1;Т1;41,0;44\n2;;41,2;45\nСреднее;;41,1;44,5\n"
    result = survey_of(table, period="night")
    (point,) = result.points
    assert [each.laeq for each in point.measurements] == [41.0, 41.2]
    assert point.verdict == "undetermined"
    assert result.warnings == ["survey.csv, line 4: the row 'Среднее' is not a measurement, and is not read"]


@pytest.mark.parametrize("label", LABELS)
def test_a_label_counts_in_any_column(read, label):
    for row in ("{};;;45;", ";{};;45;", ";;{};45;", ";;;45;{}", ";{};;;", "{};Т1;;-3,5;"):
        table = "№;точка;время;LAeq;примечание\n1;Т1;23:10;41;\n2;;23:20;42;\n" + row.format(label)
        assert read(table) == ({"Т1": [41, 42]}, [4]), row
    assert read(f"точка;LAeq\nТ1;41\n;42\n{label};45\nТ2;50\n") == ({"Т1": [41, 42], "Т2": [50]}, [4])


@pytest.mark.parametrize("name", NAMES)
def test_a_point_with_a_similar_name_is_measured(read, name):
    levels = {"A": [40, 42], name: [41, 43]}
    assert read(f"point;LAeq\nA;40\nA;42\n{name};41\n{name};43\n") == (levels, [])
    assert read(f"point;LAeq\nA;40\n;42\n{name};41\n;43\n") == (levels, [])
    assert read(f"№;point;LAeq\n1;A;40\n2;A;42\n3;{name};41\n") == ({"A": [40, 42], name: [41]}, [])


@pytest.mark.parametrize("row", [";;45,0", ";;47,4", ";;47", "Результат;;45", ";Lx;47,4", ";A;45"])
def test_a_mean_with_no_number_needs_no_known_label(read, row):
    assert read(f"№;point;LAeq\n1;A;40\n2;A;50\n{row}\n1;B;60\n") == ({"A": [40, 50], "B": [60]}, [4])


@pytest.mark.parametrize(
    "table",
    [
        "point;LAeq\nA;40\n;42\n;41\n",
        "№;point;LAeq\n1;A;40\n2;;42\n3;;41\n",
        "№;point;LAeq\n1;A;40\n;;42\n;;41\n2;B;50\n",
        "№;point;LAeq\n1;A;40\n2;;42\n;;41\n4;B;50\n",
        "№;point;time;LAeq\n1;A;23:00;40\n2;;23:10;42\n;;23:20;41\n",
        "№;point;kind;LAeq\n1;A;;40\n2;;;42\n3;;;41\n;B;background;41\n",
        "point;time;LAeq\nA;23:00;40\n;23:10;42\n;23:20;41\nB;;41\n",
        "point;LAeq;Оценка\nA;40;норма\n;42;превышение\n;41;допустимый\n",
        "point;LAeq;note\nA;40;average of 5 min\n;42;average of 5 min\n;41;average of 5 min\n",
        "point;LAeq;note\nA;40;\n;42;max\n;41;5 min\n",
        "point;LAeq;note\nA;40;\n;42;в пределах нормы\n;41;средний поток машин\n",
    ],
)
def test_a_measurement_may_equal_the_mean_or_carry_a_remark(read, table):
    levels, lines = read(table)
    assert (levels["A"], lines) == ([40, 42, 41], [])


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        ("№;point;LAeq\n1;A;40\n2;A;42\n3;Среднее;41\n4;ПДУ;45\n", [4, 5]),
        ("point;LAeq\nA;40\nA;42\nСредний;41\n", [4]),
        ("point;LAeq\nA;40\nA;42\nA (mean);41\n", [4]),
        ("point;time;LAeq\nA;23:00;40\n;23:10;42\nMax;23:10;42\n", [4]),
        ("№;point;LAeq\n1;A;40\n2;A;42\n;Норма;55\n;Норма;45\n", [4, 5]),
        ("point;time;LAeq\nA;23:00;40\n;23:10;42\n;;41\n", [4]),
        ("point;LAeq;note\nA;40;\nA;42;\nA;41;mean\n", [4]),
        ("point;Показатель;LAeq\nA;замер;40\n;замер;42\n;норма;45\n", [4]),
        ("point;№;LAeq\nA;Среднее;41\n;1;40\n;2;42\n", [2]),
        ("point;period;LAeq\nA;day;40\n;;42\nПДУ;day;55\n;night;45\n", [4, 5]),
        ("point;period;LAeq\nA;day;40\n;;42\nLimit;day;55\nLimit;night;45\n", [4, 5]),
        ("point,LAeq\nA,40\nA,42\nMean,41,0\n", [4]),
        (workbook("no,point,LAeq\n1,A,40\n2,,42\nAverage,,41.113\n"), [4]),
    ],
    ids=range(13),
)
def test_summaries_in_other_layouts(read, table, lines):
    assert read(table) == ({"A": [40, 42]}, lines)


def test_a_limit_gives_the_rows_below_no_period(survey_of):
    result = survey_of("point;period;LAeq\nA;day;40\nПДУ;night;45\nB;;50\n")
    assert [point.period for point in result.points] == ["day", "day"]


def test_an_unknown_word_for_a_number_is_warned_of(read):
    assert read("№;point;LAeq\n1;A;40\n2;;42\nповтор;;47\n") == ({"A": [40, 42, 47]}, [4])


def test_a_column_of_means_gives_way_to_the_measurements(survey_of):
    result = survey_of("point;Mean;LAeq\nA;41;40\n;;42\n", period="day")
    assert [each.laeq for each in result.points[0].measurements] == [40, 42]
    assert "'Mean'" in result.warnings[0]


@pytest.mark.parametrize(("level", "cause"), [("", "LAeq is missing"), ("4l", "is not a number")])
def test_a_remark_does_not_hide_a_bad_measurement(read, level, cause):
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        read(f"№;point;LAeq;note\n1;A;40;\n2;;42;\n3;;{level};превышение\n")


def test_summaries_alone_are_no_survey(read):
    with pytest.raises(InputError, match="no measurement of the source"):
        read("point;LAeq\nСреднее;41\nПДУ;45\n")


def test_summaries_anywhere_leave_the_measurements_as_they_are(read):
    chance = random.Random(23337)
    for _ in range(100):
        rows, levels, lines = [["№", "point", "LAeq", "note"]], {}, []
        for name in chance.sample([*NAMES, "Двор", "Т1"], chance.randint(1, 3)):
            levels[name] = own = [chance.randint(400, 460) / 10 for _ in range(chance.randint(2, 5))]
            rows += [[n + 1, chance.choice([name, ""]) if n else name, db, ""] for n, db in enumerate(own)]
            by_energy = 10 * math.log10(sum(10 ** (db / 10) for db in own) / len(own))
            if chance.random() < 0.5:
                rows.append(["", "", round(chance.choice([by_energy, sum(own) / len(own)]), 1), ""])
                lines.append(len(rows))
            for label in chance.sample(
                [label for label in LABELS if label not in NAMES], chance.randint(0, 3)
            ):
                rows.append(["", "", chance.randint(1, 700) / 10, ""])
                rows[-1][chance.choice([0, 1, 3])] = label
                lines.append(len(rows))
        table = "".join(";".join(map(str, row)) + "\n" for row in rows)
        assert read(table.encode(chance.choice(["utf-8", "cp1251", "cp866"]))) == (levels, lines), table
