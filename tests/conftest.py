"""Fixtures for all tests: the reference data, and a real QGIS with the plugin loaded.

`pytest --core` runs the tests that need no QGIS. It leaves out the files that import QGIS, directly or not, the tests
that use its fixtures, and those marked `qgis`, which start it in another process.
"""

from __future__ import annotations

import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import pytest

import dma_partitioner

TOP = Path(__file__).resolve().parents[1]
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

# QGIS crashes if Python collects its application before the objects that depend on it.
_kept_alive: dict[str, object] = {}
QGIS_PACKAGES = ("qgis", "processing", "osgeo")


@dataclass
class ReferenceData:
    """`reference / "networks" / "kl.inp"` gives that path, or skips the test if the file is not there."""

    folder: Path

    def __truediv__(self, name: str) -> Path | ReferenceData:
        path = self.folder / name
        if not path.exists():
            pytest.skip(f"The reference data has no {path}. See docs/install.md.")
        return ReferenceData(path) if path.is_dir() else path


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--core", action="store_true", help="run only the tests that need no QGIS")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("core"):
        sys.modules.update(dict.fromkeys(QGIS_PACKAGES))  # Importing them now fails, also where they are installed.


class CoreModule(pytest.Module):
    """A file of tests that counts as empty if it imports QGIS. Any other failure to import is still an error."""

    def collect(self) -> list[Any]:
        try:
            return list(super().collect())
        except self.CollectError as error:
            if (getattr(error.__cause__, "name", None) or "").partition(".")[0] in QGIS_PACKAGES:
                return []
            raise


def pytest_pycollect_makemodule(module_path: Path, parent: pytest.Collector) -> pytest.Module | None:
    return CoreModule.from_parent(parent, path=module_path) if parent.config.getoption("core") else None


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Function]) -> None:
    if config.getoption("core"):
        items[:] = [
            item for item in items if "qgis_app" not in item.fixturenames and not item.get_closest_marker("qgis")
        ]


@pytest.fixture(scope="session")
def top() -> Path:
    """The checkout."""
    return TOP


@pytest.fixture(scope="session")
def reference() -> ReferenceData:
    """The folder of public networks, benchmark cases and the referee."""
    return ReferenceData(Path(os.environ.get("DMA_REFERENCE_DATA", TOP.parent / "shared")).resolve())


@pytest.fixture(scope="session")
def referee(reference: ReferenceData) -> ModuleType:
    """The independent judge of a design."""
    if sys.platform != "linux":
        pytest.skip("The referee runs on Linux only.")
    spec = importlib.util.spec_from_file_location("referee", reference / "tools" / "referee.py")
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="session")
def qgis_app(tmp_path_factory: pytest.TempPathFactory) -> Any:
    """QGIS in a new profile, with Processing and the plugin started."""
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(tmp_path_factory.mktemp("profile"))
    from qgis.core import QgsApplication

    app = QgsApplication([], True)
    app.initQgis()
    sys.path.append(str(Path(app.pkgDataPath(), "python", "plugins")))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = dma_partitioner.classFactory(None)
    plugin.initProcessing()
    _kept_alive.update(app=app, plugin=plugin)
    return app


@pytest.fixture
def qgis_plugin(qgis_app: Any) -> Any:
    """The plugin that `qgis_app` has started."""
    return _kept_alive["plugin"]


@pytest.fixture
def qgis_project(qgis_app: Any) -> Iterator[Any]:
    """The open project, emptied after the test."""
    from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsProject

    # The tests' own transforms must not meet a CRS that a thread of an earlier test took with it (layers/crs.py).
    QgsCoordinateReferenceSystem.invalidateCache()
    QgsCoordinateTransform.invalidateCache()
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def desktop(qgis_plugin: Any, qgis_project: Any) -> Iterator[Any]:
    """A window with the plugin started in it. An error in one of its slots fails the test."""
    from desktop import Desktop

    errors: list[BaseException] = []
    hook, sys.excepthook = sys.excepthook, lambda _, error, __: errors.append(error)
    qgis_plugin.unload()
    window = Desktop(None)
    window.plugin = dma_partitioner.classFactory(window)
    window.plugin.initGui()
    yield window
    qgis_project.clear()
    window.plugin.unload()
    window.close()
    qgis_plugin.initProcessing()
    sys.excepthook = hook
    _kept_alive[f"window {id(window)}"] = window
    if errors:
        raise errors[0]


@pytest.fixture
def feedback(qgis_app: Any) -> Any:
    """The feedback that `run_step` uses: `feedback.textLog()` is what the user reads."""
    from qgis.core import QgsProcessingFeedback

    return QgsProcessingFeedback()


@pytest.fixture
def run_step(qgis_project: Any, feedback: Any) -> Callable[..., dict[str, Any]]:
    """`run_step("cluster", MODEL=path, ZONES="memory:")` gives the outputs, or raises QgsProcessingException."""
    import processing

    def run(step: str, **parameters: object) -> dict[str, Any]:
        values = {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}
        return processing.run(step if ":" in step else f"dma:{step}", values, feedback=feedback)

    return run
