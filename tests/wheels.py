"""Wheels made from the packages on this machine, so that installing can be tested without a network."""

from __future__ import annotations

import importlib.util
import zipfile
from collections.abc import Mapping
from pathlib import Path


def installed(name: str) -> Path:
    return Path(importlib.util.find_spec(name).origin).parent


def write_wheel(folder: Path, name: str, version: str, files: Mapping[str, bytes], tag: str = "py3-none-any") -> Path:
    wheel = folder / f"{name}-{version}-{tag}.whl"
    about = f"{name}-{version}.dist-info"
    folder.mkdir(exist_ok=True)
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
        archive.writestr(f"{about}/WHEEL", f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n")
        for member, content in files.items():
            archive.writestr(member, content)
    return wheel


def repack(folder: Path, name: str, version: str, part: str = "", tag: str = "py3-none-any") -> Path:
    """A wheel of an installed package, or of one folder of it."""
    package = installed(name)
    files = (file for file in (package / part).rglob("*") if file.is_file() and file.suffix != ".pyc")
    members = {file.relative_to(package.parent).as_posix(): file.read_bytes() for file in files}
    return write_wheel(folder, name, version, members, tag)


def wntr_wheel(folder: Path, tag: str = "py3-none-any") -> Path:
    return repack(folder, "wntr", "1.3.2", "epanet/libepanet", tag)


def link_packages(folder: Path, *names: str) -> Path:
    """A folder that holds only these packages. As the path of `python -S`, it makes a Python that has no others."""
    folder.mkdir(exist_ok=True)
    for name in names:
        (folder / name).symlink_to(installed(name))
    return folder
