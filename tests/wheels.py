"""Wheels made from the packages on this machine, so that installing can be tested without a network."""

from __future__ import annotations

import importlib.util
import shutil
import sys
import zipfile
from collections.abc import Mapping
from pathlib import Path


def installed(name: str) -> Path:
    return Path(importlib.util.find_spec(name).origin).parent


def with_libraries(name: str) -> list[Path]:
    """A package's folder, and the one beside it in which its wheel keeps compiled libraries."""
    package = installed(name)
    return [package, *(folder for folder in package.parent.glob("*.libs") if folder.stem.lower() == name)]


def write_wheel(
    folder: Path, name: str, version: str, files: Mapping[str, bytes], tag: str = "py3-none-any", requires: str = ""
) -> Path:
    wheel = folder / f"{name}-{version}-{tag}.whl"
    about = f"{name}-{version}.dist-info"
    needs = f"Requires-Dist: {requires}\n" if requires else ""
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}")
        archive.writestr(f"{about}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        for member, content in files.items():
            archive.writestr(member, content)
    return wheel


def repack(
    folder: Path, name: str, version: str, part: str = "", tag: str = "py3-none-any", requires: str = ""
) -> Path:
    """A wheel of an installed package, or of one folder of it."""
    package = installed(name)
    folders = [package / part] if part else with_libraries(name)
    files = (file for folder in folders for file in folder.rglob("*") if file.is_file() and file.suffix != ".pyc")
    members = {file.relative_to(package.parent).as_posix(): file.read_bytes() for file in files}
    return write_wheel(folder, name, version, members, tag, requires)


def wntr_wheel(folder: Path, tag: str = "py3-none-any") -> Path:
    return repack(folder, "wntr", "1.3.2", "epanet/libepanet", tag)


def link_packages(folder: Path, *names: str) -> Path:
    """A folder that holds only these packages. As the path of `python -S`, it makes a Python that has no others."""
    folder.mkdir(exist_ok=True)
    for source in (source for name in names for source in with_libraries(name)):
        if sys.platform == "win32":  # Links need special rights there.
            shutil.copytree(source, folder / source.name)
        else:
            (folder / source.name).symlink_to(source)
    return folder
