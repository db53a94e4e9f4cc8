"""`sonowatch listen -` as a process, against a real `serve` and against a server that does as it is told."""

import hashlib
import io
import json
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import accumulate
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
import soundfile

from tests.support.cli import COMMAND, run, run_json
from tests.support.server import serving
from tests.support.sound import bext, noise, tone, wav
from tests.support.waiting import eventually

RATE_HZ = 8000
NOON = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0) - timedelta(days=1)
FROM_NOON = ("--full-scale-db", 120, "--start", NOON.isoformat())


def piped(*parts, **options):
    """Each part is a level and its seconds."""
    samples = np.concatenate([tone(level_db, seconds, rate_hz=RATE_HZ) for level_db, seconds in parts])
    return wav(samples, RATE_HZ, length=0x7FFF_F000, **options)


class Listener:
    def __init__(self, folder):
        self.folder, self.started = folder, []

    def start(self, url, *flags):
        to = ("--to", url, "--site", "elm", "--spool", self.folder, "--block", 1) if url else ()
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.started.append(subprocess.Popen([*COMMAND, "listen", "-", *map(str, to + flags)], **pipes))
        return self.started[-1]

    def run(self, sound, url, *flags, status=0):
        process = self.start(url, *flags)
        out, err = (text.decode() for text in process.communicate(sound, timeout=120))
        assert (process.returncode, "Traceback" in err) == (status, False), err
        return out, err

    def spooled(self, table):
        with closing(sqlite3.connect(self.folder / "elm+m1.spool")) as spool:
            return spool.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.fixture
def listener(tmp_path):
    yield (made := Listener(tmp_path / "spool"))
    for process in made.started:
        with process:
            process.kill()


@contextmanager
def mock_server():
    """`statuses` gives each route's next answers, of which the last stays."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body, url = self.rfile.read(int(self.headers["Content-Length"])), urlsplit(self.path)
            route = url.path.rpartition("/")[2]
            status, *later = server.statuses[route]
            if later:
                server.statuses[route] = later
            server.posts.append((route, status, url, body, self.headers["Authorization"]))
            good = {"accepted": 1, "sha256": hashlib.sha256(body).hexdigest()}
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(good if status == 200 else {"errors": ["not today"]}).encode())

        def date_time_string(self, *_):
            return super().date_time_string(time.time() + server.ahead_s)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.statuses, server.posts = {"readings": [200], "clips": [200]}, []
        server.ahead_s = 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mock():
    with mock_server() as server:
        yield server


def blocks(server, status=200):
    bodies = [body for route, given, _, body, _ in server.posts if (route, given) == ("readings", status)]
    return [json.loads(line) for body in bodies for line in body.splitlines()]


def count(server, status=200):
    return sum(len(block["laeq"]) for block in blocks(server, status))


def test_it_is_killed_while_its_server_is_away_and_loses_nothing(listener, mock, tmp_path):
    mock.statuses["readings"] = [503]
    process = listener.start(mock.url, *FROM_NOON)
    process.stdin.write(piped((60, 20)))
    process.stdin.flush()
    eventually(lambda: any(len(block["laeq"]) == 20 for block in blocks(mock, 503)))
    assert "another `listen`" in listener.run(b"", mock.url, status=2)[1]
    process.kill()
    process.wait()

    with mock_server() as gone:
        pass
    later = ("--full-scale-db", 120, "--start", (NOON + timedelta(seconds=30)).isoformat())
    _, err = listener.run(piped((70, 5.5)), gone.url, *later, "--wait", 0, status=2)
    assert "26 readings were not sent, and stay in the spool" in err

    (config := tmp_path / "sites.toml").write_text('sites.elm.timezone = "UTC"')
    with serving("serve", "--config", config) as server:
        assert listener.run(b"", server.url)[0] == "Readings: 26 accepted, 0 duplicate\n"
    assert listener.spooled("readings") == 0
    result = run_json("review", "--config", config)
    assert result["overall"]["seconds"] == 25.5
    assert result["overall"]["laeq"] == pytest.approx(10 * np.log10((20e6 + 5.5e7) / 25.5), abs=0.01)
    assert result["periods"][0]["unverified"]


def test_fast_input_follows_its_own_start_and_waits_for_the_server(listener, mock):
    mock.statuses["readings"], mock.ahead_s = [503, 500, 200], 3600
    header = bext("0dBFS = 130 dBSPL Time Zone: UTC+00:00", f"{NOON:%Y-%m-%d}", "12:00:00")
    assert "one clock is wrong" in listener.run(piped((50, 210), before=header), mock.url)[1]
    sent = blocks(mock)
    lengths_s = [len(block["laeq"]) for block in sent]  # They depend on how fast this machine measures.
    assert [block["time"] - NOON.timestamp() for block in sent] == [0, *accumulate(lengths_s[:-1])]
    assert max(lengths_s) <= 200
    assert [level for block in sent for level in block["laeq"]] == pytest.approx([60] * 210, abs=0.02)
    assert all(all(block["unverified"]) for block in sent)


def test_live_sound_is_dated_by_the_clock_and_a_stop_is_clean(listener, mock):
    sound, process = piped((60, 20)), listener.start(mock.url, "--full-scale-db", 120)
    began, tenth = time.time(), 3 * RATE_HZ // 10
    for number, first in enumerate(range(0, len(sound), tenth), start=1):
        time.sleep(max(began + number / 10 - time.time(), 0))
        process.stdin.write(sound[first : first + tenth])
        process.stdin.flush()
        if count(mock) >= 2:
            break
    process.terminate()
    assert process.wait(30) == 0
    assert blocks(mock)[0]["time"] == pytest.approx(began, abs=0.5)


def test_a_recording_with_no_start_is_not_dated_far_ahead(listener, mock):
    _, err = listener.run(piped((60, 600)), mock.url, "--full-scale-db", 120, status=2)
    assert "is dated from now" in err
    assert "error: the sound comes faster than real time" in err


def test_refused_readings_stay_for_the_next_start(listener, mock):
    mock.statuses["readings"] = [400]
    assert "not today" in listener.run(piped((60, 3)), mock.url, *FROM_NOON, status=2)[1]
    mock.statuses["readings"] = [401]
    assert "3 readings were not sent" in listener.run(b"", mock.url, status=2)[1]
    mock.statuses["readings"] = [200]
    listener.run(b"", mock.url)
    assert count(mock) == 3


def test_readings_that_are_refused_as_dated_ahead_are_not_kept_until_that_date(listener, mock):
    mock.statuses["readings"] = [400]
    ahead = ("--full-scale-db", 120, "--start", (NOON + timedelta(days=3)).isoformat())
    assert "refused, and are dropped" in listener.run(piped((60, 3)), mock.url, *ahead, status=2)[1]
    assert listener.spooled("readings") == 0


def test_clips_are_sent_again_or_dropped_and_never_hold_up_readings(listener, mock):
    mock.statuses["clips"] = [503]
    process = listener.start(mock.url, *FROM_NOON, "--trigger-db", 70, "--token", "secret")
    process.stdin.write(piped((40, 10), (80, 0.5), (40, 19.5), (85, 0.5), (40, 9.5)))
    process.stdin.flush()
    eventually(lambda: count(mock) == 40 and any(post[0] == "clips" for post in mock.posts))
    mock.statuses["clips"] = [200, 409]
    assert "dropped: status 409: not today" in process.communicate(timeout=60)[1].decode()
    assert (process.returncode, listener.spooled("clips")) == (0, 0)
    ((url, body, token),) = [post[2:] for post in mock.posts if post[:2] == ("clips", 200)]
    assert (url.path, token) == ("/api/v1/sites/elm/meters/m1/clips", "Bearer secret")
    query = {name: float(value) for name, value in parse_qsl(url.query)}
    assert query["start_ms"] / 1000 - NOON.timestamp() == 5
    assert query["peak_ms"] - query["start_ms"] == pytest.approx(5500, abs=5)
    assert query["level_db"] == pytest.approx(79.9, abs=0.1)
    with soundfile.SoundFile(io.BytesIO(body)) as clip:
        assert (clip.format, clip.subtype, clip.channels, clip.frames) == ("FLAC", "PCM_16", 1, 11 * RATE_HZ)
        lead_db = 10 * np.log10(np.mean(clip.read(4 * RATE_HZ) ** 2))
    assert query["full_scale_db"] + lead_db == pytest.approx(40, abs=0.1)


def test_the_longest_and_noisiest_clip_is_taken_by_a_real_server(listener, tmp_path):
    (config := tmp_path / "sites.toml").write_text('[sites.elm]\ntimezone = "UTC"\nclips.enabled = true')
    hiss = np.random.default_rng(0).uniform(-0.5, 0.5, 35 * 32_000)
    with serving("serve", "--config", config) as server:
        assert listener.run(wav(hiss, 32_000), server.url, *FROM_NOON, "--trigger-db", 70)[1] == ""
    (clip,) = run_json("review", "--config", config)["clips"]
    assert clip["end_ms"] - clip["start_ms"] == 30_000


def test_without_a_server_it_shows_the_levels(listener):
    samples = np.concatenate([tone(60, 2), np.zeros(48_000), tone(125, 1)])
    out, err = listener.run(wav(samples), None, *FROM_NOON)
    lines = [line.split(maxsplit=1)[1] for line in out.splitlines()]
    assert lines[1:3] == ["LAeq  60.0  LAFmax  60.0 dB  ##########", "no sound"]
    assert lines[3].endswith("OVERLOAD")
    assert "is the input muted?" in err


def test_the_guided_calibration_gives_the_flag(listener):
    sound = wav(np.concatenate([noise(80, 3), tone(91.5, 8)]))
    assert listener.run(sound, None, "--calibrate", "--calibrator-db", 94)[0] == "--full-scale-db 122.5\n"


def test_without_a_calibration_it_sends_nothing(listener, mock):
    assert "standard input: it is not calibrated" in listener.run(piped((60, 3)), mock.url, status=2)[1]
    assert mock.posts == []


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("night.wav", "listen - < night.wav"),
        ("- --to http://127.0.0.1:1", "needs --site"),
        ("- --site elm", "go with --to"),
        ("- --site elm --to elm.invalid", "not an HTTP address"),
        ("--start 2026-03-02T23:00", "goes with -"),
    ],
)
def test_flags_that_do_not_fit(flags, cause):
    assert cause in run("listen", *flags.split(), status=2).stderr
