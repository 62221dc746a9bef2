"""Temporary folders that also work on Windows."""

from __future__ import annotations

import ctypes
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import EngineError

LONGEST_FOLDER = 245
"""In bytes. EPANET cuts a path at 259, and the file's name needs the rest."""


@contextmanager
def scratch_folder(parent: Path, mode: int = 0o777) -> Iterator[Path]:
    """A new folder with its parent's permissions, removed afterwards.

    Those of `tempfile` are for their owner alone, and on Windows a file that is moved out of one stays so.
    """
    folder = parent / f".dma-{uuid.uuid4().hex[:12]}"
    folder.mkdir(mode)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def engine_folder() -> Iterator[tuple[Path, bytes]]:
    """A temporary folder that EPANET can open files in, and its path as EPANET takes it."""
    for parent in _temporary_places():
        with ExitStack() as stack:
            try:
                folder = stack.enter_context(scratch_folder(parent, 0o700))
            except OSError:
                continue
            if name := _c_path(folder) or _c_path(_short_path(folder)):
                yield folder, name
                return
    raise EngineError(
        f"EPANET cannot use the temporary folder {tempfile.gettempdir()}. Set the environment variable TMPDIR to a "
        "folder that you can write to, with a short path in plain letters, and start again."
    )


def _temporary_places() -> Iterator[Path]:
    """The user's own, and then those folders of Windows that all may write to and that bear no user's name."""
    yield Path(tempfile.gettempdir())
    for variable, below in (("SYSTEMROOT", "Temp"), ("PROGRAMDATA", ""), ("PUBLIC", "")):
        if sys.platform == "win32" and variable in os.environ:
            yield Path(os.environ[variable], below)


def _c_path(folder: Path) -> bytes | None:
    """A path as C's fopen takes it, if it can. On Windows that is in the ANSI code page."""
    try:
        name = str(folder).encode("mbcs") if sys.platform == "win32" else os.fsencode(folder)
    except UnicodeEncodeError:
        return None
    return name if len(name) <= LONGEST_FOLDER else None


def _short_path(folder: Path) -> Path:
    """The path in 8.3 names, on a disk that keeps them."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(1024)
        if 0 < ctypes.windll.kernel32.GetShortPathNameW(str(folder), short, len(short)) < len(short):
            return Path(short.value)
    return folder
