"""The catalogues are complete, and a language needs nothing but its catalogue."""

import ast
import json
import pickle
import shutil
import string
import subprocess
import sys

import pytest
from babel.messages import Catalog, pofile

from processors.language import CATALOGUES, Language, PluralText, Text, translated
from tests.support.cli import run, run_json
from tests.support.reference import ROOT

PACKAGES = ("processors", "streams", "connectors", "sonowatch")
LOG = "time,LAeq\n2026-03-02 12:00:00,40\n2026-03-02 12:00:01,80\n2026-03-02 12:00:02,50\n"


def read_catalogue(path):
    with path.open("rb") as file:
        return pofile.read_po(file)


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def shape(text):
    """What a translation must keep: the fields, and the number of a table's heads."""
    return {field[1:] for field in string.Formatter().parse(text) if field[1] is not None}, text.count("|")


def faults(catalogue, phrases):
    for phrase in filter(lambda phrase: phrase.id, phrases):
        message = catalogue.get(phrase.id, phrase.context)
        if message is None or message.fuzzy or not all(forms(message.string)):
            yield "missing", phrase.id
        elif any(shape(form) != shape(forms(phrase.id)[-1]) for form in forms(message.string)):
            yield "other fields", phrase.id
    for message in catalogue:
        if message.id and phrases.get(message.id, message.context) is None:
            yield "unused", message.id


@pytest.fixture(scope="module")
def phrases(tmp_path_factory):
    """All that the source asks to have translated."""
    path = tmp_path_factory.mktemp("phrases") / "sonowatch.pot"
    extract = [sys.executable, "-m", "babel.messages.frontend", "-q", "extract", "-F", "pyproject.toml"]
    subprocess.run([*extract, "-o", path, *PACKAGES], cwd=ROOT, check=True)
    return read_catalogue(path)


@pytest.mark.parametrize("language", CATALOGUES)
def test_every_phrase_is_translated_with_its_fields(phrases, language):
    assert list(faults(read_catalogue(CATALOGUES[language]), phrases)) == []


def test_each_kind_of_fault_in_a_catalogue_is_noticed(phrases):
    catalogue = read_catalogue(CATALOGUES["ru"])
    catalogue.delete("Skip to the content")  # From a template.
    catalogue["compliant"].string = ""
    catalogue["exceeded"].flags.add("fuzzy")
    catalogue["{n} min"].string = "{count} мин"
    catalogue.add("No code says this", "Этого нет в коде")
    assert set(faults(catalogue, phrases)) == {
        ("missing", "Skip to the content"),
        ("missing", "compliant"),
        ("missing", "exceeded"),
        ("other fields", "{n} min"),
        ("unused", "No code says this"),
    }


def test_phrases_are_written_out_so_that_babel_finds_them():
    computed = {
        path.relative_to(ROOT).as_posix()
        for package in PACKAGES
        for path in (ROOT / package).rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", "") in ("Text", "ContextText", "PluralText")
        and not isinstance(call.args[0], ast.Constant)
    }
    # These two pass on the phrases of templates and of limit profiles.
    assert computed == {"sonowatch/web/page/locale.py", "processors/rating/method.py"}


@pytest.mark.parametrize(
    ("count", "english", "russian"),
    [(1, "day", "день"), (3, "days", "дня"), (11, "days", "дней"), (21, "days", "день")],
)
def test_a_count_takes_its_languages_plural(count, english, russian):
    ago = PluralText("{n} day ago", "{n} days ago")
    assert ago(Language.EN, n=count) == f"{count} {english} ago"
    assert ago(Language.RU, n=count) == f"{count} {russian} назад"


def test_bound_text_is_english_until_it_is_translated_with_its_parts():
    inner = Text("{count:,} reading(s) were rejected").bind(count=1234)
    outer = Text("{note}; {level:g}; {name}").bind(note=inner, level=2.5, name="night {x}")
    assert outer == "1,234 reading(s) were rejected; 2.5; night {x}"
    from_another_process = pickle.loads(pickle.dumps(outer))
    assert translated(from_another_process, Language.RU) == "отклонено измерений: 1\u00a0234; 2,5; night {x}"
    assert translated("night", Language.RU) == "night"


def test_warnings_follow_the_language_in_the_terminal_the_json_and_the_protocol(tmp_path):
    for name in ("log.csv", "again.csv"):
        (tmp_path / name).write_text(LOG)
    logs, warning = ("log.csv", "again.csv"), "пропущено измерений, которые повторяют уже измеренное время: 3"
    done = run("assess", *logs, "--lang", "ru", "--report", "protocol.html", "--json", cwd=tmp_path)
    assert warning in done.stderr
    assert warning in json.loads(done.stdout)["warnings"]
    assert warning in (tmp_path / "protocol.html").read_text(encoding="utf-8")
    assert "3 reading(s) repeat a time" in run_json("assess", *logs, cwd=tmp_path)["warnings"][-1]


def test_a_third_language_is_one_file(tmp_path, phrases):
    shutil.copytree(ROOT / "processors", tmp_path / "processors")  # It is found first, being in the cwd.
    german = Catalog(locale="de", fuzzy=False)
    for phrase in filter(lambda phrase: phrase.id, phrases):
        marked = [f"ß{form}" for form in forms(phrase.id)]
        german.add(phrase.id, marked if phrase.pluralizable else marked[0], context=phrase.context)
    path = tmp_path / "processors/locale/de/LC_MESSAGES/sonowatch.po"
    path.parent.mkdir(parents=True)
    with path.open("wb") as file:
        pofile.write_po(file, german)
    (tmp_path / "log.csv").write_text(LOG)

    arguments = ("assess", "log.csv", "--limits", "ru/living-room", "--lang", "de")
    reasons = run_json(*arguments, "--report", "protocol.csv", cwd=tmp_path)["periods"][0]["reasons"]
    assert {reason[0] for reason in reasons} == {"ß"}
    protocol = (tmp_path / "protocol.csv").read_text(encoding="utf-8-sig")
    assert "ßNoise measurement protocol" in protocol
    assert "ßLiving rooms" in protocol
    assert ";75,2;" in protocol  # 10 lg((10^4 + 10^8 + 10^5) / 3), as German spreadsheets want it.
