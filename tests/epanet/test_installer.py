"""Installing into a Python that has numpy and scipy, but neither WNTR nor shapely. Only local wheels are used."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from wheels import link_packages, repack, wntr_wheel, write_wheel

PROGRAM = """
import importlib.util, json, sys
from pathlib import Path
from dma_partitioner.epanet import installer
from dma_partitioner.errors import DmaError
from dma_partitioner.progress import Progress

home, wheel, cancel_at = sys.argv[1:]
path = list(sys.path)
try:
    progress = Progress(lambda _, text: bool(cancel_at) and text.startswith(cancel_at))
    outcome = installer.install(Path(home), Path(wheel) if wheel else None, progress=progress)
except DmaError as error:
    outcome = str(error)
print(json.dumps({
    "outcome": outcome,
    "missing": installer.missing_packages(),
    "wntr_importable": importlib.util.find_spec("wntr") is not None,
    "path_kept": sys.path[: len(path)] == path,
    "path_added": sys.path[len(path) :],
}))
"""
Install = Callable[..., dict[str, Any]]


@pytest.fixture
def home(tmp_path: Path) -> Path:
    return tmp_path / "a profile é" / "dma_partitioner"


@pytest.fixture
def wheels(tmp_path: Path) -> Path:
    """A folder of wheels, which is also all that pip may fetch from."""
    (tmp_path / "wheels").mkdir()
    return tmp_path / "wheels"


@pytest.fixture
def install(tmp_path: Path, home: Path, wheels: Path) -> Install:
    packages = link_packages(tmp_path / "packages", "numpy", "scipy", "pip", "dma_partitioner")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    home.parent.mkdir()
    settings = {"PYTHONPATH": packages, "TMPDIR": scratch, "PIP_FIND_LINKS": wheels, "PIP_NO_INDEX": 1}
    environment = {**os.environ, **{name: str(value) for name, value in settings.items()}}

    def run(wheel: Path | str = "", cancel_at: str = "") -> dict[str, Any]:
        command = [sys.executable, "-S", "-c", PROGRAM, home, wheel, cancel_at]
        result = json.loads(subprocess.check_output(command, env=environment, cwd=scratch))
        assert cancel_at or not list(scratch.iterdir())
        return result

    return run


def assert_nothing_is_left(result: dict[str, Any], home: Path, message: str) -> None:
    assert message in result["outcome"]
    assert result["missing"] == ["wntr", "shapely"]
    assert result["path_added"] == []
    assert not home.exists()


def test_local_wheels_work_at_once_and_after_a_restart(install: Install, wheels: Path, home: Path) -> None:
    repack(wheels, "shapely", "1.8")
    write_wheel(wheels, "scipy", "99", {"scipy/__init__.py": b"raise SystemExit"})
    first = install(wntr_wheel(wheels))
    assert (first["outcome"], first["missing"]) == (["wntr", "shapely"], [])
    assert first["path_kept"]
    assert not first["wntr_importable"]
    assert sorted(folder.name.partition("-")[0] for folder in home.iterdir()) == ["shapely", "wntr"]
    assert install() == {**first, "outcome": []}


def test_pip_fetches_what_is_missing_and_numpy_is_not_installed(install: Install, wheels: Path, home: Path) -> None:
    wntr_wheel(wheels, tag="cp312-cp312-win_amd64")  # As if WNTR had no wheel for this Python.
    repack(wheels, "shapely", "1.8")
    write_wheel(wheels, "numpy", np.__version__, {"numpy/__init__.py": b""})
    result = install()
    assert (result["outcome"], result["missing"]) == (["wntr", "shapely"], [])
    assert not list(home.glob("*/numpy*"))


def test_a_failed_download_points_to_the_wheel_file(install: Install, home: Path) -> None:
    assert_nothing_is_left(install(), home, "fetch the wheel files of wntr, shapely on another computer")


def test_a_wheel_that_is_not_beside_the_given_one_is_named(install: Install, wheels: Path, home: Path) -> None:
    assert_nothing_is_left(install(wntr_wheel(wheels)), home, "shapely is needed")


def test_a_file_that_does_not_exist_is_named(install: Install, wheels: Path, home: Path) -> None:
    assert_nothing_is_left(install(wheels / "wntr-1.whl"), home, "wntr-1.whl does not exist")


def test_a_damaged_wheel_undoes_the_others(install: Install, wheels: Path, home: Path) -> None:
    damaged = repack(wheels, "shapely", "1.8")
    damaged.write_bytes(damaged.read_bytes()[:5000])
    assert_nothing_is_left(install(wntr_wheel(wheels)), home, "is damaged")


def test_a_wheel_that_does_not_import_undoes_the_others(install: Install, wheels: Path, home: Path) -> None:
    write_wheel(wheels, "shapely", "2", {"shapely/__init__.py": b"from . import lib_of_another_system"})
    assert_nothing_is_left(install(wntr_wheel(wheels)), home, "does not work with Python")


def test_a_wntr_without_the_library_is_refused(install: Install, wheels: Path, home: Path) -> None:
    repack(wheels, "shapely", "1.8")
    old = write_wheel(wheels, "wntr", "0.2", {"wntr/__init__.py": b""})
    assert_nothing_is_left(install(old), home, "holds no EPANET 2.2")


@pytest.mark.parametrize(("local", "stage"), [(True, "Unpacking shapely"), (False, "Downloading shapely")])
def test_cancelling_leaves_nothing(install: Install, wheels: Path, home: Path, local: bool, stage: str) -> None:
    repack(wheels, "shapely", "1.8")
    wheel = wntr_wheel(wheels)
    assert_nothing_is_left(install(wheel if local else "", cancel_at=stage), home, "Cancelled")


def test_a_profile_that_cannot_be_written_gives_a_plain_error(install: Install, wheels: Path, home: Path) -> None:
    repack(wheels, "shapely", "1.8")
    home.write_text("a file in the way")
    assert "Nothing was installed" in install(wntr_wheel(wheels))["outcome"]
    assert home.read_text() == "a file in the way"
