"""Installed outside the checkout, the product has all its files."""

import json
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.grafana import grafana_api
from tests.support.reference import ROOT
from tests.support.server import serving
from tests.support.waiting import eventually


def call(*command, cwd):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, cwd=cwd
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_assess_and_demo_run(tmp_path, source):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git checkout")
    if source == "git" and call("git", "rev-parse", "--is-shallow-repository", cwd=ROOT).strip() == "true":
        pytest.skip("this clone is shallow, and pip's partial clone of it would start git without end")
    pip = [sys.executable, "-m", "pip", "--quiet"]
    origin = ROOT if source == "wheel" else f"git+{ROOT.as_uri()}"
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", origin, cwd=tmp_path)
    home = tmp_path / "environment"
    venv.create(home)
    call(
        *pip,
        "--python",
        home / "bin/python",
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
        cwd=tmp_path,
    )
    # The libraries are borrowed. A folder named in a .pth file does not bring the checkout along.
    packages = Path(sysconfig.get_path("purelib", vars={"base": home}))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert str(packages) in call(
        home / "bin/python", "-c", "import streams; print(streams.__file__)", cwd=tmp_path
    )
    command = [home / "bin/sonowatch"]

    (tmp_path / "log.csv").write_text("time,LAeq\n2026-03-02 12:00:00,40\n2026-03-02 12:00:01,80\n")
    arguments = ["assess", "log.csv", "--limits", "ru/living-room", "--json"]
    assert (
        json.loads(call(*command, *arguments, "--report", "protocol.pdf", cwd=tmp_path))["overall"]["laeq"]
        == 76.99
    )
    assert (tmp_path / "protocol.pdf").read_bytes().startswith(b"%PDF")
    russian = json.loads(call(*command, *arguments, "--lang", "ru", cwd=tmp_path))
    assert "Максимальный уровень звука" in " ".join(russian["periods"][0]["reasons"])
    for package in ("sonowatch", "processors", "streams", "connectors"):
        assert (packages / package / "py.typed").exists()
    with grafana_api() as grafana:
        (tmp_path / "sites.toml").write_text(
            'store.url = "influxdb://127.0.0.1/noise"\n'
            f'grafana = {{url = "{grafana.url}", token = "{grafana.token}"}}'
        )
        call(*command, "grafana", "push", "--config", "sites.toml", cwd=tmp_path)
    assert len(grafana.dashboards) == 4
    with serving("demo", command=command, cwd=tmp_path) as server:
        sites = server.client.get("/api/v1/sites").json()
        assert sites[0]["name"] in server.client.get("/").text
        assert eventually(lambda: server.client.get("/api/v1/sites").json() != sites)
