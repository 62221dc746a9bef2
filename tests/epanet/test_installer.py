"""Installing into a Python that lacks only WNTR and shapely. Only local wheels are used."""

from __future__ import annotations

import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from wheels import installed, link_packages, repack, wntr_wheel, write_wheel

from dma_partitioner.epanet import library

PROGRAM = """
import importlib.util, json, sys
from pathlib import Path
from dma_partitioner.epanet import installer
from dma_partitioner.errors import DmaError
from dma_partitioner.progress import Progress

home, wheel, cancel_at = sys.argv[1:]
path = list(sys.path)
modes = set()
def watch(_, text):
    modes.update(folder.stat().st_mode for folder in Path(home).glob(".*"))
    return bool(cancel_at) and text.startswith(cancel_at)
try:
    progress = Progress(watch)
    outcome = installer.install(Path(home), Path(wheel) if wheel else None, progress=progress)
except DmaError as error:
    outcome = str(error)
print(json.dumps({
    "outcome": outcome,
    "missing": installer.missing_packages(),
    "wntr_importable": importlib.util.find_spec("wntr") is not None,
    "staging_modes": sorted(modes),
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


@pytest.fixture(scope="module")
def packages(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return link_packages(tmp_path_factory.mktemp("packages"), "numpy", "scipy", "networkx", "pip", "dma_partitioner")


@pytest.fixture
def own(tmp_path: Path) -> Path:
    """A folder on that Python's path, for a test to put more packages in."""
    (tmp_path / "own").mkdir()
    return tmp_path / "own"


@pytest.fixture
def install(tmp_path: Path, home: Path, wheels: Path, packages: Path, own: Path) -> Install:
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    home.parent.mkdir()
    path = f"{own}{os.pathsep}{packages}"
    settings = {"PYTHONPATH": path, "TMPDIR": scratch, "PIP_FIND_LINKS": wheels, "PIP_NO_INDEX": 1}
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
    assert install() == {**first, "outcome": [], "staging_modes": []}


def test_pip_fetches_the_release_that_suits_this_numpy_without_a_wheel_of_it(
    install: Install, wheels: Path, home: Path
) -> None:
    wntr_wheel(wheels, tag="cp312-cp312-win_amd64")
    repack(wheels, "shapely", "1.8", requires=f"numpy=={np.__version__}")
    write_wheel(wheels, "shapely", "99", {"shapely/__init__.py": b"raise ImportError"}, requires="numpy>=99")
    write_wheel(wheels, "numpy", "99", {"numpy/__init__.py": b""})
    result = install()
    assert (result["outcome"], result["missing"]) == (["wntr", "shapely"], [])
    assert not list(home.glob("*/numpy*"))


def test_networkx_is_fetched_in_a_release_for_this_python(install: Install, wheels: Path, own: Path) -> None:
    (own / "networkx.py").write_text("from fractions import gcd")  # As networkx 2.4 does, which fails from Python 3.9.
    link_packages(own, "shapely")
    wntr_wheel(wheels)
    repack(wheels, "networkx", "2.8")
    write_wheel(wheels, "networkx", "99", {"networkx/__init__.py": b"raise ImportError"}, tag="py4-none-any")
    result = install()
    assert (result["outcome"], result["missing"]) == (["wntr", "networkx"], [])


def test_a_downloaded_engine_with_another_hash_is_refused(install: Install, wheels: Path, home: Path) -> None:
    name = library.library_name(sys.platform, platform.machine())
    changed = write_wheel(wheels, "wntr", "1.3.2", {f"wntr/{name}": (installed("wntr") / name).read_bytes() + b"\0"})
    repack(wheels, "shapely", "1.8")
    assert_nothing_is_left(install(), home, "SHA-256 differs")
    assert install(changed)["missing"] == []  # The user's own choice may be a later release.


@pytest.mark.parametrize("broken", ["shapely/__init__.py", "shapely/geometry.py"])
def test_a_package_that_is_there_but_does_not_import_gets_a_stand_in(
    install: Install, wheels: Path, own: Path, broken: str
) -> None:
    (own / "shapely").mkdir()
    (own / "shapely/__init__.py").touch()
    (own / broken).write_text("raise OSError('Could not find libgeos_c')")
    repack(wheels, "shapely", "1.8")
    first = install(wntr_wheel(wheels))
    assert (first["outcome"], first["missing"]) == (["wntr", "shapely"], [])
    assert install() == {**first, "outcome": [], "staging_modes": []}
    assert "libgeos_c" in (own / broken).read_text()


def test_an_installation_that_no_longer_loads_is_replaced(install: Install, wheels: Path, home: Path) -> None:
    repack(wheels, "shapely", "1.8")
    wheel = wntr_wheel(wheels)
    install(wheel)
    (engine,) = (file for file in (home / "wntr").rglob("*") if file.is_file())
    for file in (engine, *home.glob("shapely-*/shapely/ops.py")):
        file.write_text("not what it was")
    again = install(wheel)
    assert (again["outcome"], again["missing"]) == (["wntr", "shapely"], [])


def test_packages_are_not_unpacked_in_a_folder_for_the_owner_alone(install: Install, wheels: Path, home: Path) -> None:
    repack(wheels, "shapely", "1.8")
    assert install(wntr_wheel(wheels))["staging_modes"] == [home.stat().st_mode]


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
