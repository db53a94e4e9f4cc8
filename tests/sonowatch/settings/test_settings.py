import pytest

from processors.errors import InputError
from sonowatch.settings import load_settings

SITE = '[sites.elm]\ntimezone = "Europe/Moscow"\n'


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "sites.toml").write_bytes(text.encode(encoding))
    return load_settings(tmp_path / "sites.toml")


def test_only_the_time_zone_is_required_and_an_unlisted_meter_is_class_2(tmp_path):
    settings = load(tmp_path, SITE + "meters.m1 = {class = 1}")
    assert [settings.site("elm").method_of(meter).meter_class for meter in ("m1", "other")] == [1, 2]
    assert settings.store.url == f"sqlite:///{tmp_path}/noise.db"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SITE + "min_coverge = 0.5", "`sites.elm.min_coverge`; did you mean `min_coverage`"),
        (SITE + "meters.m1 = {clas = 1}", "`sites.elm.meters.m1.clas`; did you mean `class`"),
        (SITE + "limits = {day = {laeg = 55}}", "`sites.elm.limits.day.laeg`; did you mean `laeq`"),
        (SITE + "[stor]", "`stor`; did you mean `store`"),
        (SITE + "min_coverage = 75", "sites.elm.min_coverage"),
        (SITE + "background = {day = nan}", "sites.elm.background.day"),
        (SITE + 'source = "boat"', "sites.elm.source: 'boat' is not one of"),
        (SITE + 'limits = "ru/dwelling"', "ru/dwelling-grounds"),
        (SITE + 'day_starts = "7 am"', "'7 am' is not a time of day"),
        (
            SITE + 'token = "${NOT_SET_ANYWHERE}"',
            "sites.elm.token: the environment variable NOT_SET_ANYWHERE",
        ),
        ('[sites.elm]\nname = "x"', "sites.elm: missing the key `timezone`"),
        ('[sites.elm]\ntimezone = "Europe/Moskow"', "did you mean Europe/Moscow"),
        ('[sites."elm street"]\ntimezone = "UTC"', "'elm street' must be"),
        (SITE + "name = x", "line 3"),
    ],
)
def test_a_bad_site_file_names_the_key(tmp_path, text, named):
    with pytest.raises(InputError, match=r"sites\.toml") as error:
        load(tmp_path, text)
    assert named in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    text = (SITE + 'name = "Улица Вязов"\n').replace("\n", "\r\n")
    assert load(tmp_path, text, encoding).site("elm").name == "Улица Вязов"


def test_secrets_come_from_the_environment_and_stay_out_of_the_repr(tmp_path, monkeypatch):
    monkeypatch.setenv("ELM_TOKEN", "s3cret")
    settings = load(tmp_path, SITE + 'token = "${ELM_TOKEN}"\nname = "$${kept} a$b"')
    assert (settings.sites["elm"].token, settings.sites["elm"].name) == ("s3cret", "${kept} a$b")
    assert "s3cret" not in repr(settings)


def test_a_profile_of_one_s_own(tmp_path):
    (tmp_path / "town.toml").write_text('source = "By-law 7"\nnight = {laeq = 42}')
    limits = load(tmp_path, SITE + 'limits = "town.toml"\nnight_starts = 22:00:00').site("elm").method.limits
    assert (limits.name, limits.night.laeq, limits.day.laeq) == ("town", 42, None)
