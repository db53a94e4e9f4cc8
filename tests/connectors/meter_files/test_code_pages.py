"""Files with only a word or two outside ASCII."""

import random

import pytest

from connectors.meter_files.text.source import detect_encoding
from tests.support.meter_files import read_text

CYRILLIC_PAGES = ["cp1251", "cp866", "koi8-r"]
RUSSIAN = [
    *["Двор", "двор", "ДВОР", "Дом", "дом", "сад", "Сад", "улица", "фасад", "Кухня", "Окно", "Школа"],
    *["Спальня", "Балкон", "Север", "Вход", "Парк", "Т1", "т.1", "РТ1", "Ночь", "фон", "дБА", "Lэкв"],
    *["63 Гц", "ул. Мира", "Детская площадка"],
]
WESTERN = [
    *["Café", "Süd", "SÜD", "Straße", "Größe", "Île", "Façade", "Été", "ÉTÉ", "Pääty", "Conceição"],
    *["Þór", "Å", "°C", "µPa", "m²", "2ª", "±", "…", "€", "à 2 m", "À l'est", "l’est", "A – B", "Nº 1"],
    *["Ø 10", "45\xa0dB", "“A”", "São João", "«\xa0cour\xa0»"],
]
ALONE = [
    *((word, page) for word in RUSSIAN for page in CYRILLIC_PAGES),
    *((word, "cp1251") for word in ["А", "Б", "1а", "№1", "Т№1", "Юг", "ТП", "Цех", "кв.5", "Подвір'я"]),
    *((word, "cp1252") for word in WESTERN),
    *((word, "utf-8") for word in [*RUSSIAN, *WESTERN, "北门", "校", "Ә1", "⭐"]),
]


def as_read(content):
    return content.decode(detect_encoding("file", content), errors="replace")


@pytest.mark.parametrize(("word", "encoding"), ALONE)
def test_one_word_tells_the_encoding(word, encoding):
    text = f"point;LAeq\n{word};41,0\n{word};41,2\n"
    assert as_read(text.encode(encoding)) == text


def test_any_few_words_tell_the_encoding():
    chance = random.Random(1251)
    for _ in range(500):
        encoding = chance.choice([*CYRILLIC_PAGES, "cp1252", "utf-8"])
        words = chance.sample(WESTERN if encoding == "cp1252" else RUSSIAN, chance.randint(2, 5))
        text = "point;LAeq\n" + "".join(f"{word};{chance.randint(30, 70)}\n" for word in words)
        assert as_read(text.encode(encoding)) == text


def test_a_word_far_down_the_file_counts():
    text = "point;LAeq\n" + "A;41\n" * 20_000 + "Двор;41\n"
    assert as_read(text.encode("cp1251")) == text


def test_ruled_lines_do_not_outweigh_the_words():
    text = "═" * 80 + "\n│ Время │ Lэкв │\n" + "─" * 80 + "\n│ 14:00 │ 50 │\n"
    assert as_read(text.encode("cp866")) == text


def test_a_damaged_byte_leaves_a_file_in_utf8():
    assert detect_encoding("file", "Durée;LAeq\n1;5".encode() + b"\xff\n") == "utf-8"


@pytest.mark.parametrize("encoding", CYRILLIC_PAGES)
def test_a_log_is_read_by_its_one_russian_title(encoding, tmp_path):
    log = "time;Lэкв;place\n" + "".join(f"2025-03-22 14:00:0{n};5{n};Двор\n" for n in range(3))
    assert read_text(tmp_path, log.encode(encoding)).levels == [50, 51, 52]
