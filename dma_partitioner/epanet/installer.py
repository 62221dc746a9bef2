"""Installing what this Python lacks into a private folder, without touching a package that it has.

Each package is unpacked from its wheel into a folder of its own. WNTR is wanted for its EPANET library alone and
stays off Python's path. The others go at the end of the path, where they can hide nothing.
"""

from __future__ import annotations

import contextlib
import importlib
import importlib.util
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import EngineError, InputError
from ..progress import SILENT, Progress
from . import library
from .download import download

ENGINE = "wntr"
COMPILED_PARTS = {"scipy": "scipy.sparse.csgraph", "shapely": "shapely.geometry"}
"""The other packages that the core needs, each with a module that imports only if its wheel suits this Python."""

ENGINE_REQUESTS = (
    ("--no-deps", "wntr>=1.3.2,<1.6"),
    # For a Python that WNTR has no wheel for: any wheel serves, as each holds the library for every system.
    ("--no-deps", "--platform=win_amd64", "--python-version=3.12", "wntr==1.3.2"),
)


def missing_packages() -> list[str]:
    engine = [ENGINE] if library.find() is None else []
    return engine + [name for name in COMPILED_PARTS if importlib.util.find_spec(name) is None]


def activate(home: Path) -> None:
    """Make usable what has been installed under `home`."""
    for name in (ENGINE, *COMPILED_PARTS):
        folder = _folder(home, name)
        path, entry = _path_entry(name, folder)
        if folder.is_dir() and entry not in path:
            path.append(entry)
    importlib.invalidate_caches()


def deactivate(home: Path, names: Sequence[str] = (ENGINE, *COMPILED_PARTS)) -> None:
    for name in names:
        path, entry = _path_entry(name, _folder(home, name))
        if entry in path:
            path.remove(entry)


def install(home: Path, wheels: Path | None = None, proxy: str = "", progress: Progress = SILENT) -> list[str]:
    """Install the missing packages under `home`, all or none, and return their names.

    `wheels` is a wheel file. It and the wheels beside it are then used, and nothing is downloaded.
    """
    activate(home)
    names = missing_packages()
    if not names:
        return []
    try:
        with tempfile.TemporaryDirectory() as downloads:
            if wheels is None:
                _download(names, Path(downloads), proxy, progress.part(0.0, 0.8))
            found = {name: _wheel_of(name, wheels or Path(downloads)) for name in names}
            _install_wheels(found, home, progress.part(0.8, 1.0))
    except OSError as error:
        raise EngineError(f"Nothing was installed: {error}. Check that {home} can be written and has room.") from error
    return names


def _folder(home: Path, name: str) -> Path:
    """Versions of QGIS share a profile, but compiled packages suit only one Python and one numpy."""
    if name == ENGINE:
        return home / name
    numpy = ".".join(np.__version__.split(".")[:2])
    return home / f"{name}-{sys.implementation.cache_tag}-numpy-{numpy}"


def _path_entry(name: str, folder: Path) -> tuple[list, Path | str]:
    """The search path that a package's folder belongs on, and the folder in that path's form."""
    return (library.private_folders, folder) if name == ENGINE else (sys.path, str(folder))


def _download(names: Sequence[str], folder: Path, proxy: str, progress: Progress) -> None:
    for done, name in enumerate(names):
        progress.reach(done / len(names), f"Downloading {name}")
        # Naming this numpy makes pip choose a release that works with it. Its own wheel is not used.
        requests = ENGINE_REQUESTS if name == ENGINE else ((name, f"numpy=={np.__version__}"),)
        for request in requests:
            try:
                download(request, folder, proxy, progress)
                break
            except EngineError as error:
                if request is requests[-1]:
                    raise EngineError(
                        f"{name} could not be downloaded. {error}\nCheck the connection and the proxy, or fetch the "
                        f"wheel files of {', '.join(names)} on another computer and choose one as the wheel file."
                    ) from error


def _wheel_of(name: str, given: Path) -> Path:
    """The given file if it is this package's wheel, or else the package's wheel in that folder."""
    if not given.exists():
        raise InputError(f"The wheel file {given} does not exist.")
    if given.is_file() and given.name.lower().startswith(f"{name}-"):
        return given
    folder = given if given.is_dir() else given.parent
    wheels = [wheel for wheel in folder.glob("*.whl") if wheel.name.lower().startswith(f"{name}-")]
    if not wheels:
        raise InputError(f"{name} is needed, and {folder} has no wheel of it ({name}-….whl). Put one there.")
    python_tag = f"-cp{sys.version_info.major}{sys.version_info.minor}-"
    return max(wheels, key=lambda wheel: (python_tag in wheel.name, wheel.stat().st_mtime))


def _install_wheels(wheels: dict[str, Path], home: Path, progress: Progress) -> None:
    """Unpack beside the target and then rename, so that a crash leaves no half of a package in use."""
    with contextlib.ExitStack() as undo:
        if not home.exists():
            home.mkdir(parents=True)
            undo.callback(shutil.rmtree, home, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=home) as staging:
            for done, (name, wheel) in enumerate(wheels.items()):
                progress.reach(done / len(wheels), f"Unpacking {wheel.name}")
                _unpack(wheel, Path(staging, name))
            for name in wheels:
                shutil.rmtree(_folder(home, name), ignore_errors=True)  # Whatever is there did not work.
                Path(staging, name).rename(_folder(home, name))
                undo.callback(_remove, name, home)
        activate(home)
        for name, wheel in wheels.items():
            _try_out(name, wheel)
        undo.pop_all()


def _unpack(wheel: Path, folder: Path) -> None:
    folder.mkdir()
    try:
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(folder)  # nosec B202: zipfile keeps every member inside the folder
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{wheel.name} is not a wheel, or is damaged ({error}). Download it again.") from error


def _try_out(name: str, wheel: Path) -> None:
    if name == ENGINE:
        if library.find() is None:
            raise InputError(f"{wheel.name} holds no EPANET 2.2 for this computer. Use WNTR 1.3.2 or later.")
        library.load()
        return
    try:
        importlib.import_module(COMPILED_PARTS[name])
    except Exception as error:  # A wheel for another numpy or system can fail in any way.
        raise InputError(
            f"{wheel.name} does not work with Python {sys.version.split()[0]} and numpy {np.__version__} on this "
            f"computer ({error}). Choose a wheel made for them."
        ) from error


def _remove(name: str, home: Path) -> None:
    deactivate(home, [name])
    if name != ENGINE:
        for module in [module for module in sys.modules if module.partition(".")[0] == name]:
            del sys.modules[module]
    shutil.rmtree(_folder(home, name), ignore_errors=True)
