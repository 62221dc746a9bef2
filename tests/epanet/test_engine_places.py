"""Where EPANET and Python are looked for on the systems that the tests cannot run on."""

from __future__ import annotations

import hashlib
import shutil
import sys
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from wheels import installed

from dma_partitioner.epanet import installer, library
from dma_partitioner.epanet.download import interpreter_places
from dma_partitioner.errors import EngineError


@pytest.mark.parametrize(
    ("system", "machine", "signature"),
    [
        ("win32", "AMD64", b"PE\0\0\x64\x86"),
        ("win32", "ARM64", b"PE\0\0\x64\x86"),
        ("darwin", "arm64", b"\xcf\xfa\xed\xfe\x0c\0\0\x01"),
        ("darwin", "x86_64", b"\xcf\xfa\xed\xfe\x07\0\0\x01"),
        ("linux", "x86_64", b"\x7fELF\x02"),
    ],
)
def test_wntr_has_epanet_2_2_in_the_format_of_each_system(system: str, machine: str, signature: bytes) -> None:
    content = (installed("wntr") / library.library_name(system, machine)).read_bytes()
    assert signature in content[:512]
    assert b"EN_createproject" in content
    assert hashlib.sha256(content).hexdigest() in installer.ENGINE_SHA256


def test_a_library_for_another_system_gives_a_plain_error() -> None:
    other = "linux" if sys.platform == "win32" else "win32"
    with pytest.raises(EngineError, match="cannot be loaded on this computer"):
        library.open_library(installed("wntr") / library.library_name(other, "x86_64"))


@pytest.mark.parametrize(
    ("system", "prefix", "executable", "interpreter"),
    [
        (
            "win32",
            r"C:\OSGeo4W\apps\Python312",
            r"C:\OSGeo4W\bin\qgis-ltr-bin.exe",
            r"C:\OSGeo4W\apps\Python312\python.exe",
        ),
        ("darwin", "/QGIS.app/Contents/MacOS", "/QGIS.app/Contents/MacOS/QGIS", "/QGIS.app/Contents/MacOS/bin/python3"),
        ("darwin", "/QGIS.app/Contents/Frameworks", "/QGIS.app/Contents/MacOS/QGIS", "/QGIS.app/Contents/MacOS/python"),
        ("darwin", "/conda", "/conda/QGIS.app/Contents/MacOS/QGIS", "/conda/bin/python3.12"),
        ("linux", "/usr", "/home/me/.pyenv/shims/python3", "/usr/bin/python3.12"),
    ],
)
def test_the_interpreter_is_looked_for_and_qgis_is_not(
    system: str, prefix: str, executable: str, interpreter: str
) -> None:
    path = PureWindowsPath if system == "win32" else PurePosixPath
    places = interpreter_places(system, path(prefix), path(executable), "3.12")
    assert path(interpreter) in places
    assert path(executable) not in places


def test_a_private_folder_comes_before_the_installed_wntr(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    shutil.copytree(installed("wntr") / "epanet/libepanet", tmp_path / "wntr/epanet/libepanet")
    assert library.find().is_relative_to(installed("wntr"))
    monkeypatch.setattr(library, "private_folders", [tmp_path / "empty", tmp_path])
    assert library.find().is_relative_to(tmp_path)
