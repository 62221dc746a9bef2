"""Fetching wheels with pip, from within a program such as QGIS that only embeds Python."""

from __future__ import annotations

import importlib.util
import os
import subprocess  # nosec B404
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path, PurePath

from ..errors import EngineError
from ..progress import Progress

CANCEL_CHECK_SECONDS = 0.2


def download(arguments: Sequence[str], folder: Path, proxy: str, progress: Progress) -> None:
    """Run `pip download`. It takes wheels only, so that nothing is built and no downloaded code runs."""
    command = [*pip_command(), "download", "--only-binary=:all:", "--dest", str(folder), *arguments]
    command += ["--no-cache-dir", "--no-input", "--disable-pip-version-check", "--retries=2"]
    # A proxy's address may hold a password, which a command line would show to every user of the computer.
    environment = {**os.environ, **({"PIP_PROXY": proxy} if proxy else {})}
    failure = _run(command, environment, progress)
    if failure:
        raise EngineError(f"pip says: {failure}")


def pip_command() -> list[str]:
    """Pip as a module, or else as the wheel that Python keeps for making virtual environments."""
    version = f"{sys.version_info.major}.{sys.version_info.minor}"
    places = interpreter_places(sys.platform, Path(sys.prefix), Path(sys.executable), version)
    python = next((str(place) for place in places if os.path.isfile(place)), None)
    if python is None:
        raise EngineError(f"Python was not found at {' or '.join(map(str, places))}.")
    if importlib.util.find_spec("pip") is not None:
        return [python, "-m", "pip"]
    spare = sysconfig.get_config_var("WHEEL_PKG_DIR") or Path(sysconfig.get_path("stdlib"), "ensurepip", "_bundled")
    for wheel in Path(spare).glob("pip-*.whl"):
        return [python, str(wheel / "pip")]
    raise EngineError("This Python has no pip (on Debian and Ubuntu, the package python3-pip).")


def interpreter_places(system: str, prefix: PurePath, executable: PurePath, version: str) -> list[PurePath]:
    """Where this Python's own interpreter may be, the likeliest first.

    `sys.executable` is never the answer: on Windows and macOS it is QGIS, and running it opens a second QGIS.
    """
    if system == "win32":
        return [prefix / "python.exe", prefix / "Scripts" / "python.exe", executable.parent / "python3.exe"]
    in_prefix = [prefix / "bin" / f"python{version}", prefix / "bin" / "python3"]
    if system == "darwin":
        # QGIS 4 has a wrapper beside itself that sets PYTHONHOME; QGIS 3 has the interpreter in a folder below.
        return [executable.parent / "python", executable.parent / "bin" / "python3", *in_prefix]
    return in_prefix


def _run(command: list[str], environment: dict[str, str], progress: Progress) -> str:
    """Run a command until it ends or the user cancels. Returns its last lines if it failed, and else nothing."""
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(  # nosec B603
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            env=environment,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            while not _has_ended(process):
                progress.check()
        finally:
            process.kill()
            process.wait()
        if process.returncode == 0:
            return ""
        log.seek(0)
        return " ".join(log.read().strip().splitlines()[-2:]) or f"exit code {process.returncode}"


def _has_ended(process: subprocess.Popen) -> bool:
    try:
        process.wait(CANCEL_CHECK_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return True
