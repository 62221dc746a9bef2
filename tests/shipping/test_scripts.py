"""The scripts, run as the manual says."""

from __future__ import annotations

import csv
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

pytestmark = pytest.mark.qgis


def run(*command: object, cwd: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)


def test_the_example_of_the_install_page_runs_from_another_directory(top: Path, tmp_path: Path) -> None:
    (example,) = re.findall(r"```sh\n(.*?)```", (top / "docs/install.md").read_text(encoding="utf-8"), re.DOTALL)
    (tmp_path / "scripts").symlink_to(top / "scripts")
    done = run("bash", "-ec", example, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert {file.name for file in tmp_path.iterdir()} == {"scripts", "town.inp", "meters.csv", "report.html"}
    with (tmp_path / "meters.csv").open(encoding="utf-8-sig") as meters:
        assert next(csv.DictReader(meters))["link"].startswith("P")


def test_a_step_that_fails_exits_non_zero_and_leaves_nothing(top: Path, tmp_path: Path) -> None:
    done = run(top / "scripts/run", "design", "MODEL=missing.inp", "VALVES=valves.csv", cwd=tmp_path)
    assert done.returncode != 0
    assert "missing.inp" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_steps_are_listed(top: Path, tmp_path: Path) -> None:
    assert "dma:install_engine\tInstall the engine" in run(top / "scripts/run", "--list", cwd=tmp_path).stdout


def test_the_demo_leaves_a_project_that_reopens_elsewhere_without_the_plugin(top: Path, tmp_path: Path) -> None:
    done = run(top / "scripts/demo", "made here", "--size", 300, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    moved = (tmp_path / "made here").rename(tmp_path / "moved")
    assert "<svg" in (moved / "report.html").read_text(encoding="utf-8")
    with zipfile.ZipFile(moved / "town.qgz") as archive:
        saved = archive.read("town.qgs").decode()
    assert "base64:" in saved
    assert ".svg" not in saved

    command = [sys.executable, "-I", Path(__file__).with_name("reopen.py"), "town.qgz", "map.png", "again.png"]
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "profile")}
    layers = json.loads(subprocess.check_output(command, env=environment, cwd=moved))
    assert list(layers) == [
        "Pressure-reducing valves",
        "Meters",
        "Closed valves",
        "Traced zones",
        "DMAs",
        "Nodes",
        "Pipes",
    ]
    assert min(layers.values()) > 0
    first, again = imread(moved / "map.png"), imread(moved / "again.png")
    assert np.mean(first[..., :3].min(axis=2) < 0.95) > 0.15
    assert np.mean(np.abs(first - again).max(axis=2) > 0.1) < 0.001
