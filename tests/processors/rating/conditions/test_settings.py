from datetime import date

import msgspec
import pytest
from msgspec.structs import replace

from connectors.limit_profiles import load_limits
from processors.errors import InputError
from processors.language import Language
from processors.rating.conditions.reasons import schedule_text
from processors.rating.conditions.settings import LimitCondition, Quantity
from processors.rating.method import fingerprint
from sonowatch.settings import load_settings
from sonowatch.settings.overrides import parse_overrides, with_overrides
from tests.support.readings import site

HEAD = '[sites.elm]\ntimezone = "UTC"\n'
FIRST = '[[sites.elm.conditions]]\nname = "First"\nlaeq = 70\n'


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('when = ["mon-fry 08:00-18:00"]', "conditions[1]: when: 'fry' is not a day"),
        ('when = ["mon-fri 8am-6pm"]', "conditions[1]: when: 'mon-fri 8am-6pm' is not a schedule"),
        ('when = ["mon 08:00-25:00"]', "conditions[1]: when: '25:00' is not a time of day"),
        ('when = ["sat-holidays"]', "conditions[1]: when: 'sat-holidays' is not a range of days"),
        (f"when = {['mon'] * 51}", "conditions[1].when"),
        ("lamax = 0", "conditions[1].lamax"),
        ("lamax = 160.1", "conditions[1].lamax"),
        (FIRST * 49, "conditions: Expected `array` of length <= 50"),
        ("when = []", "conditions[1].when"),
        ('over = "an hour"', "conditions[1]: over: 'an hour' is not a length"),
        ('over = "30s"', "conditions[1]: over: '30s' is not a length in whole minutes"),
        ('over = "0min"', "conditions[1]: over: '0min'"),
        ('over = "0.01h"', "conditions[1]: over: '0.01h'"),
        ('over = "25h"', "conditions[1]: over: '25h' is not a length"),
        ("over = 60", "conditions[1].over"),
        ('over = "6h"\nwhen = ["sat 08:00-13:00"]', "conditions[1]: over: '6h' is longer than any span"),
        ("rolling = true", "conditions[1]: rolling needs the length of its window"),
        ("warn = 75", "conditions[1]: warn: 75 must be under the limit, laeq = 75"),
        ("corrections = true\nl10 = 70", "conditions[1]: corrections: they apply to laeq and lamax alone"),
        ("first_date = 2026-03-02\nlast_date = 2026-03-01", "conditions[1]: last_date: 2026-03-01 is before"),
        ('window = "1h"', "unknown key `sites.elm.conditions[1].window`"),
        ('[[sites.elm.conditions]]\nname = "Third"', "conditions[2]: give a limit"),
        ('[[sites.elm.conditions]]\nname = " "\nlaeq = 1', "conditions[2]: name: "),
        (FIRST, "conditions: two are named 'First'"),
    ],
)
def test_an_error_names_the_key(tmp_path, keys, message):
    path = tmp_path / "sites.toml"
    path.write_text(f'{HEAD}{FIRST}[[sites.elm.conditions]]\nname = "Second"\nlaeq = 75\n{keys}\n')
    with pytest.raises(InputError) as error:
        load_settings(path)
    assert message in str(error.value)
    assert "sites.elm" in str(error.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('holidays = "Narnia"', "holidays: those of 'Narnia' are not known; give a code"),
        ('holidays = "GB-XX"', "the regions of GB are ENG, NIR, "),
        ('holidays = "NYSE"', "those of 'NYSE' are not known"),  # The library knows stock exchanges too.
        ('holidays = ["25 December"]', r"holidays\[0\]"),
        ('alert_rules.level.schedule = ["holidays"]', "only a condition's schedule can name holidays"),
    ],
)
def test_bad_holidays(tmp_path, keys, message):
    (tmp_path / "sites.toml").write_text(HEAD + keys)
    with pytest.raises(InputError, match=message):
        load_settings(tmp_path / "sites.toml")


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("15min", 15),
        ("15 m", 15),
        ("1h", 60),
        ("1 Hour", 60),
        ("1.5h", 90),
        ("1h 30min", 90),
        ("24h", 1440),
        ("1min", 1),
    ],
)
def test_lengths(text, minutes):
    assert LimitCondition("A", laeq=70, over=text).over_ms == minutes * 60_000


@pytest.mark.parametrize(
    "keys",
    [
        {"when": ("sat 08:00-13:00", "mon 08:00-18:00"), "over": "10h"},
        {"first_date": date(2026, 3, 2)},
        {"last_date": date(2026, 3, 2)},
        {"first_date": date(2026, 3, 2), "last_date": date(2026, 3, 2)},
    ],
)
def test_what_is_just_allowed_is_stored_without_its_defaults(keys):
    stored = msgspec.to_builtins(LimitCondition("A", laeq=70, **keys))
    assert stored.keys() == {"name", "laeq", *keys}


def test_a_warning_is_for_the_first_quantity():
    condition = LimitCondition("A", lamax=90, laeq=70, warn=67)
    assert [condition.warning_level(each) for each in (Quantity.LAEQ, Quantity.LAMAX)] == [67, None]


def test_a_schedule_in_words():
    condition = LimitCondition(
        "A", ("mon-fri 8-18", "sat,sun,hol", "22:00-07:00", "fri-mon,wed 0-6"), laeq=70
    )
    assert schedule_text(condition, Language.EN) == (
        "Mon–Fri 08:00–18:00; Sat, Sun, holidays; every day 22:00–07:00; Mon, Wed, Fri–Sun 00:00–06:00"
    )


def test_a_site_changes_a_profiles_condition_by_its_name_and_adds_its_own():
    own = (LimitCondition("No work", laeq=50), LimitCondition("Piling", lcpeak=120))
    method = site("example/building-permit", conditions=own).method
    assert [(each.name, each.laeq) for each in method.all_conditions] == [
        ("Working day", 70), ("Working hour", 78), ("No work", 50), ("Piling", None),
    ]  # fmt: skip
    assert method.has_only_conditions
    assert not replace(method, limits=load_limits("ru/living-room")).has_only_conditions


def test_a_what_if_reaches_into_a_condition_and_keeps_the_others():
    pairs = ["conditions.Working hour.laeq=80", "limits.night.laeq=45", "conditions.New.lamax=90"]
    method = with_overrides(site("example/building-permit"), parse_overrides(pairs)).method
    assert [(each.name, each.laeq, each.over) for each in method.all_conditions] == [
        ("Working day", 70, None), ("Working hour", 80, "1h"), ("No work", 55, "1h"), ("New", None, None),
    ]  # fmt: skip


def test_conditions_and_holidays_are_in_the_fingerprint():
    methods = (site(), site(holidays="GB"), site(conditions=(LimitCondition("A", laeq=70),)))
    assert len({fingerprint(each.method) for each in methods}) == 3
