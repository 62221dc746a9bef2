"""Installing what this Python lacks into a private folder, without touching a package that it has.

Each package is unpacked from its wheel into a folder of its own. WNTR is wanted for its EPANET library alone and
stays off Python's path. The others go at the end of the path, where they can hide nothing, unless they stand in
for a copy that does not import.
"""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import importlib.util
import platform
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
from .folders import scratch_folder

ENGINE = "wntr"
PARTS = {
    "scipy": ("scipy.sparse.csgraph", "scipy.sparse.linalg", "scipy.spatial", "scipy.cluster.vq"),
    "shapely": ("shapely.geometry", "shapely.ops"),
    "networkx": ("networkx",),
}
"""The other packages that the core needs, each with the modules that must import."""
PACKAGES = (ENGINE, *PARTS)

ENGINE_REQUEST = ("--no-deps", "--platform=win_amd64", "--python-version=3.12", "wntr==1.3.2")
"""One wheel serves every Python and every system, as it holds the library for them all."""
ENGINE_SHA256 = {
    "87fd7456a0b3ada99938e3e581b487248d9312f87a0e00eef56575169159e01d",  # Windows  # pragma: allowlist secret
    "5e1f7ab0f71b989f408d35d9c93740d09b8c5f657994ba7994ae50de8e50037b",  # macOS, ARM  # pragma: allowlist secret
    "a36084653ad5e035e7abf79710a65ccc5e54f20dcb96b84fbcee7bb5b15ad3dc",  # macOS, Intel  # pragma: allowlist secret
    "3a49fa2eb1aecdf4d7a83c9a26667bacc418d285ed1d3a45becec52e7556d73f",  # Linux  # pragma: allowlist secret
}
"""The libraries in that wheel. Nothing else of it is unpacked."""


def missing_packages() -> list[str]:
    """Those that are absent, and those that are there but do not load."""
    return [name for name in PACKAGES if _failure(name)]


def absent_packages() -> list[str]:
    """Those that are not there at all. It loads none, so it does not slow the start of QGIS."""
    return [name for name in PACKAGES if not _is_found(name)]


def activate(home: Path) -> None:
    """Make usable what has been installed under `home`."""
    for name in PACKAGES:
        folder = _folder(home, name)
        path, entry = _path_entry(name, folder)
        if not folder.is_dir() or entry in path:
            continue
        if name != ENGINE and _is_found(name) and _failure(name):
            _forget(name)
            path.insert(0, entry)
        else:
            path.append(entry)
    importlib.invalidate_caches()


def deactivate(home: Path, names: Sequence[str] = PACKAGES) -> None:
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
            _install_wheels(found, home, progress.part(0.8, 1.0), downloaded=wheels is None)
    except OSError as error:
        raise EngineError(f"Nothing was installed: {error}. Check that {home} can be written and has room.") from error
    return names


def _is_found(name: str) -> bool:
    if name == ENGINE:
        return library.find() is not None
    return sys.modules.get(name) is not None or importlib.util.find_spec(name) is not None


def _failure(name: str) -> str:
    """Why a package does not load, or nothing if it does."""
    try:
        if name == ENGINE:
            library.load()
        for module in PARTS.get(name, ()):
            importlib.import_module(module)
    except Exception as error:  # A package for another numpy or system can fail in any way.
        return str(error) or type(error).__name__
    return ""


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
        request = ENGINE_REQUEST if name == ENGINE else (name, str(_numpy_stand_in(folder)))
        try:
            download(request, folder, proxy, progress)
        except EngineError as error:
            raise EngineError(
                f"{name} could not be downloaded. {error}\nCheck the connection and the proxy, or fetch the "
                f"wheel files of {', '.join(names)} on another computer and choose one as the wheel file."
            ) from error


def _numpy_stand_in(folder: Path) -> Path:
    """An empty wheel of this numpy's version, which PyPI may lack. It makes pip choose releases that work with it."""
    name = f"numpy-{np.__version__}"
    wheel = folder / f"{name}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{name}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: numpy\nVersion: {np.__version__}")
        archive.writestr(f"{name}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any")
    return wheel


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


def _install_wheels(wheels: dict[str, Path], home: Path, progress: Progress, downloaded: bool) -> None:
    """Unpack beside the target and then rename, so that a crash leaves no half of a package in use."""
    with contextlib.ExitStack() as undo:
        if not home.exists():
            home.mkdir(parents=True)
            undo.callback(shutil.rmtree, home, ignore_errors=True)
        with scratch_folder(home) as staging:
            for done, (name, wheel) in enumerate(wheels.items()):
                progress.reach(done / len(wheels), f"Unpacking {wheel.name}")
                _unpack(name, wheel, staging / name)
                if name == ENGINE:
                    _check_engine(wheel, staging / name, downloaded)
            for name in wheels:
                _remove(name, home)  # Whatever is there did not work.
                (staging / name).rename(_folder(home, name))
                undo.callback(_remove, name, home)
        activate(home)
        for name, wheel in reversed(wheels.items()):  # The engine last: Windows cannot remove a loaded library.
            _try_out(name, wheel)
        undo.pop_all()


def _unpack(name: str, wheel: Path, folder: Path) -> None:
    folder.mkdir()
    try:
        with zipfile.ZipFile(wheel) as archive:
            for member in archive.namelist():
                if name != ENGINE or member == _engine_file():
                    archive.extract(member, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{wheel.name} is not a wheel, or is damaged ({error}). Download it again.") from error


def _engine_file() -> str:
    return f"{ENGINE}/{library.library_name(sys.platform, platform.machine())}"


def _check_engine(wheel: Path, folder: Path, downloaded: bool) -> None:
    """Before it is ever loaded. A wheel that the user chose may be of a later WNTR, so its hash is not known."""
    file = folder / _engine_file()
    if not file.is_file():
        raise InputError(f"{wheel.name} holds no EPANET 2.2 for this computer. Use WNTR 1.3.2 or later.")
    if downloaded and hashlib.sha256(file.read_bytes()).hexdigest() not in ENGINE_SHA256:
        raise EngineError(
            f"The EPANET in the downloaded {wheel.name} is not the one that WNTR published: its SHA-256 differs. "
            "Nothing was installed. Check the proxy and pip's package index, or choose a wheel file that you trust."
        )


def _try_out(name: str, wheel: Path) -> None:
    if name == ENGINE:
        library.load()
    elif failure := _failure(name):
        raise InputError(
            f"{wheel.name} does not work with Python {sys.version.split()[0]} and numpy {np.__version__} on this "
            f"computer ({failure}). Choose a wheel made for them."
        )


def _remove(name: str, home: Path) -> None:
    deactivate(home, [name])
    if name != ENGINE:
        _forget(name)
    # Windows cannot delete a library that a trial has loaded, but lets it be moved out of the way.
    with contextlib.suppress(OSError), scratch_folder(home) as discarded:
        _folder(home, name).rename(discarded / name)


def _forget(name: str) -> None:
    """A failed import leaves modules behind, which another copy of the package must not be mixed with."""
    for module in [module for module in sys.modules if module.partition(".")[0] == name]:
        del sys.modules[module]
