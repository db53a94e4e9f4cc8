import json
import math
from contextlib import closing
from datetime import datetime

import pytest

from connectors.messages.decode import decode_messages
from processors.errors import InputError
from processors.rating.annotations import Annotation, AnnotationKind, Signature
from sonowatch.api.power.evaluate import sound_power
from sonowatch.settings import load_settings
from sonowatch.stores import open_store
from streams.engine.engine import Engine
from streams.storage.protocol import Writes
from streams.storage.tables import ANNOTATIONS
from tests.support.power import codes
from tests.support.reference import reference

METERS = ["m1", "m2", "m3", "m4"]
NOW_MS = 1_800_000_000_000
# A 1.5 m cube in a corner has 6.75 m². The source swings between 70 and 80 dB, 10 dB above the background.
MEAN_DB = 10 * math.log10((10**7 + 10**8) / 2)
BACKGROUND_DB = round(MEAN_DB - 10, 2)
EXPECTED_DB = MEAN_DB + 10 * math.log10(0.9 * 6.75)


def in_corner(**tables):
    return {
        "source": {"size_m": [0.5, 0.5, 0.5], "reflecting_planes": 3, "sigma_omc_db": 0.5},
        "surface": {"shape": "box", "distance_m": 1},
        "environment": {"free_field": "hemi-anechoic"},
        **tables,
    }


def minutes(first, last):
    return {"from": datetime(2026, 4, 14, 10, first), "to": datetime(2026, 4, 14, 10, last)}


def write_log(path, levels):
    """The 1 kHz octave holds the whole level, and the 2 kHz octave is 30 dB down."""
    rows = [f"2026-04-14 10:{i // 60:02}:{i % 60:02},{v},{v},{v - 30:.2f}" for i, v in enumerate(levels)]
    path.write_text("\n".join(["Time,LAeq,LZeq 1000 Hz,LZeq 2000 Hz", *rows]))
    return path


def test_a_log_for_each_microphone(tmp_path):
    logs = {
        "source": [write_log(tmp_path / f"{name}.csv", [70, 80] * 15) for name in METERS],
        "background": [write_log(tmp_path / "quiet.csv", [BACKGROUND_DB] * 30)],
    }
    result = sound_power(in_corner(logs=logs, bands_hz=[1000, 2000]))
    assert result.level_db == pytest.approx([EXPECTED_DB, EXPECTED_DB - 30], abs=0.01)
    assert result.conforms
    with pytest.raises(InputError, match=r"m1\.csv has no level for the 500 Hz band"):
        sound_power(in_corner(logs=logs, bands_hz=[500, 1000]))


def test_one_meter_carried_from_point_to_point(tmp_path):
    log = write_log(tmp_path / "walk.csv", [level for level in (70, 71, 72, 73, 50) for _ in range(60)])
    logs = {
        "source": [log],
        "source_time": [minutes(i, i + 1) for i in range(4)],
        "background_time": minutes(4, 5),
    }
    measured = sound_power(in_corner(logs=logs)).measured
    assert measured.source_db.ravel() == pytest.approx([70, 71, 72, 73])
    assert measured.background_db.ravel() == pytest.approx([50] * 4)
    energy = sound_power(in_corner(logs=logs, levels={"quantity": "energy", "events": 6})).measured
    assert energy.source_db.ravel() == pytest.approx([80, 81, 82, 83])


@pytest.mark.filterwarnings("ignore")
def test_a_real_log_gives_the_meters_own_level():
    log = next(reference("samples/nti-xl2").glob("2026-*123_Log*"))
    result = sound_power(in_corner(logs={"source": [log]}))
    assert result.measured.source_db[0, 0] == pytest.approx(91.0, abs=0.05)


def test_one_log_cannot_stand_for_every_microphone(tmp_path):
    with pytest.raises(InputError, match="two positions at the same time"):
        sound_power(in_corner(logs={"source": [write_log(tmp_path / "a.csv", [70] * 30)] * 4}))


@pytest.fixture(scope="module")
def site_file(tmp_path_factory):
    """Source from 10:00 to 10:02, overloaded in the next minute, then background to 10:06, Moscow time."""
    path = tmp_path_factory.mktemp("store") / "site.toml"
    meters = "".join(f"[sites.shop.meters.{name}]\nclass = 1\n" for name in METERS)
    path.write_text(
        f'[store]\nurl = "sqlite:///noise.db"\n[sites.shop]\ntimezone = "Europe/Moscow"\n{meters}'
    )
    block = {
        "site": "shop",
        "time": "2026-04-14T07:00:00Z",
        "laeq": [70, 80] * 90 + [BACKGROUND_DB] * 180,
        "overload": [i == 150 for i in range(360)],
    }
    messages = [json.dumps({**block, "meter": name}).encode() for name in (*METERS, "unlisted")]
    start_ms = int(datetime.fromisoformat("2026-04-14T07:05:10Z").timestamp() * 1000)
    truck = Annotation(
        id="1",
        kind=AnnotationKind.EXCLUSION,
        site="shop",
        meter="m2",
        start_ms=start_ms,
        end_ms=start_ms + 5000,
        entered=Signature("A. Tester", "a truck", NOW_MS),
    )
    settings = load_settings(path)
    with closing(open_store(settings.store)) as store:
        store.write(
            Engine(settings.engine_sites, store).ingest(decode_messages(messages).batch, NOW_MS).writes
        )
        store.write(Writes([ANNOTATIONS.put(truck)]))
    return path


def from_store(site_file, levels=None, **changes):
    store = {
        "config": site_file,
        "meters": METERS,
        "source_time": minutes(0, 2),
        "background_time": minutes(3, 5),
    }
    return sound_power(in_corner(store=store | changes, levels=levels or {}))


def test_stored_meters_as_microphones(site_file):
    result = from_store(site_file)
    assert result.overall_db == pytest.approx(EXPECTED_DB, abs=0.01)
    assert result.plan.test.levels.seconds == 120
    assert result.plan.test.report.date == "2026-04-14T10:00:00+03:00 – 2026-04-14T10:02:00+03:00"
    assert codes(result) == ["drift_unknown"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"source_time": minutes(1, 3)}, "overload"),
        ({"source_time": {**minutes(0, 1), "from": "2026-04-14T09:59:00"}}, "gaps"),
        ({"meters": [*METERS[:3], "unlisted"]}, "meter_class"),
        ({"background_time": minutes(3, 4)}, "background_shorter"),
    ],
)
def test_a_flawed_recording_does_not_conform(site_file, changes, code):
    result = from_store(site_file, **changes)
    assert code in codes(result)
    assert len(result.deviations) == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"meters": ["m1", "m9"]}, "store.source_time: meter m9 has no usable reading"),
        ({"source_time": minutes(2, 1)}, "store.source_time: `to` must be later"),
        ({"source_time": {**minutes(0, 2), "from": "2026-04-14T10:00:30"}}, "whole minutes"),
        ({"source_time": [minutes(0, 1), minutes(1, 2)]}, "2 times for 4 microphones"),
        ({"background_time": minutes(4, 6)}, "exclusion of meter m2"),
        ({"levels": {"source": [70] * 4}}, r"levels.source: cannot be given beside \[store\]"),
    ],
)
def test_an_unusable_recording_names_the_field(site_file, changes, message):
    with pytest.raises(InputError, match=message):
        from_store(site_file, **changes)
