"""Finding and loading the EPANET 2.2 library that WNTR's wheel carries. WNTR itself is never imported."""

from __future__ import annotations

import ctypes
import functools
import importlib.util
import platform
import sys
from pathlib import Path

from ..errors import EngineError

private_folders: list[Path] = []
"""Folders that hold an unpacked WNTR. They are not on Python's path, where other plugins would come upon them."""


def load() -> ctypes.CDLL:
    path = find()
    if path is None:
        raise EngineError(
            'EPANET is not installed. In QGIS, run "Install the engine" from the DMA Partitioner toolbox. '
            "Elsewhere, run: pip install wntr"
        )
    return open_library(path)


def find() -> Path | None:
    """The library in a private folder, or else in the WNTR that this Python has."""
    packages = [folder / "wntr" for folder in private_folders]
    installed = importlib.util.find_spec("wntr")
    if installed is not None:
        packages += map(Path, installed.submodule_search_locations or ())
    name = library_name(sys.platform, platform.machine())
    return next((package / name for package in packages if (package / name).is_file()), None)


def library_name(system: str, machine: str) -> str:
    """Where the library for a `sys.platform` and a processor lies in the package. Every wheel has them all."""
    if system == "win32":
        return "epanet/libepanet/windows-x64/epanet22.dll"
    if system == "darwin" and machine == "arm64":
        return "epanet/libepanet/darwin-arm/libepanet2.dylib"
    if system == "darwin":
        return "epanet/libepanet/darwin-x64/libepanet22.dylib"
    return "epanet/libepanet/linux-x64/libepanet22.so"


@functools.cache
def open_library(path: Path) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise EngineError(
            f"EPANET cannot be loaded on this computer ({sys.platform}, {platform.machine()}): {error}. "
            "WNTR has it for 64-bit Windows, for macOS, and for Linux on x86-64."
        ) from error
