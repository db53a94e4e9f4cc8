"""A store that cannot be written: a clear error, no acknowledgement, and nothing damaged."""

import json
import os
import resource
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.support.cli import COMMAND, run, run_json
from tests.support.readings import DAY, message
from tests.support.server import serving

READINGS = "/api/v1/readings"
REVIEW = ("review", "--site", "elm", "--from", "2026-03-02", "--to", "2026-03-02")
# Root would write to a read-only file all the same.
WITHOUT_ROOT_S_RIGHTS = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture
def config(tmp_path):
    """A site file whose store holds one minute at 50 dB."""
    path = tmp_path / "sites.toml"
    path.write_text('store.url = "sqlite:///noise.db"\n[sites.elm]\ntimezone = "Europe/Moscow"\n')
    for name, hour in (("first.csv", 8), ("second.csv", 9)):
        rows = [f"2026-03-02 {hour:02}:00:{second:02},50" for second in range(60)]
        (tmp_path / name).write_text("\n".join(["time,LAeq", *rows]))
    run("import", tmp_path / "first.csv", "--config", path, "--meter", "m1")
    return path


def writers(config):
    second = config.with_name("second.csv")
    return [
        ["import", second, "--config", config, "--meter", "m1"],
        ["serve", "--config", config, "--port", "0"],
    ]


def test_a_full_disk_is_a_503_until_there_is_room_again(config):
    def block(number):
        return message(DAY, [60 + n % 7 for n in range(600)], after_s=7200 + 600 * number)

    with serving("serve", "--config", config) as server:
        _, unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (600_000, unlimited))
        answers = []
        while len(answers) < 60 and (not answers or answers[-1].status_code == 200):
            answers.append(server.client.post(READINGS, json=block(len(answers))))
        *acknowledged, refused = answers
        assert acknowledged
        assert (refused.status_code, refused.headers["Retry-After"]) == (503, "5")
        assert "full" in refused.json()["errors"][0]
        assert server.client.get("/healthz").status_code == 503
        assert run_json(*REVIEW, "--config", config)["overall"]["seconds"] == 60 + 600 * len(acknowledged)

        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        assert server.client.post(READINGS, json=block(len(acknowledged))).json()["accepted"] == 600
        assert server.client.get("/healthz").status_code == 200

    assert run_json(*REVIEW, "--config", config)["overall"]["seconds"] == 60 + 600 * len(answers)
    with closing(sqlite3.connect(config.with_name("noise.db"))) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.parametrize("folder_mode", [0o755, 0o555])
def test_a_read_only_store_is_refused_for_writing_and_can_still_be_reviewed(config, folder_mode):
    store = config.with_name("noise.db")
    before = store.read_bytes()
    store.chmod(0o444)
    config.parent.chmod(folder_mode)

    def unprivileged(*arguments):
        command = [*WITHOUT_ROOT_S_RIGHTS, *COMMAND, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    try:
        for arguments in writers(config):
            done = unprivileged(*arguments)
            assert (done.returncode, "read-only" in done.stderr) == (2, True), done.stderr
        reviewed = json.loads(unprivileged(*REVIEW, "--config", config, "--json").stdout)
        assert reviewed["overall"]["seconds"] == 60
    finally:
        config.parent.chmod(0o755)
    assert store.read_bytes() == before

    store.chmod(0o644)
    assert unprivileged(*writers(config)[0]).returncode == 0


def test_a_store_from_a_newer_version_is_refused_and_left_as_it_is(config):
    store = config.with_name("noise.db")
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 999")
    before = store.read_bytes()
    for arguments in [*writers(config), [*REVIEW, "--config", config]]:
        assert "from a newer Sonowatch" in run(*arguments, status=2).stderr
    assert store.read_bytes() == before
