"""A new user's first minutes, in a QGIS that has the plugin's zip unpacked in its profile and no WNTR.

test_package.py runs this in a process of its own, with the path of a WNTR wheel.
"""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from qgis import utils
from qgis.core import QgsApplication, QgsProcessingException
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QPushButton

PLUGIN = "dma_partitioner"


def start_plugin() -> dict[str, object]:
    utils.updateAvailablePlugins()
    assert utils.loadPlugin(PLUGIN)
    assert utils.startPlugin(PLUGIN)
    assert Path(sys.modules[PLUGIN].__file__).is_relative_to(plugins)
    return {step.name(): step for step in registry.providerById("dma").algorithms()}


def refusal(step: str) -> str:
    try:
        processing.run(step, {})
    except QgsProcessingException as error:
        return str(error)
    return ""


app = QgsApplication([], True)
app.initQgis()
app.messageLog().messageReceived.connect(lambda text, *_: print(text, file=sys.stderr))
registry = app.processingRegistry()
plugins = Path(app.qgisSettingsDirPath(), "python", "plugins")
utils.plugin_paths.append(str(plugins))
sys.path += [str(plugins), str(Path(app.pkgDataPath(), "python", "plugins"))]
processing = importlib.import_module("processing")
importlib.import_module("processing.core.Processing").Processing.initialize()
bar = QgsMessageBar()
utils.iface = SimpleNamespace(messageBar=lambda: bar)
numpy_before = np.__version__, np.__file__

# As in a QGIS without them: the plugin must load all the same.
sys.modules.update(scipy=None, shapely=None, networkx=None)
steps = start_plugin()
del sys.modules["scipy"], sys.modules["shapely"], sys.modules["networkx"]
assert {"install_engine", "sample_town", "design"} < set(steps)
assert any(hasattr(step, "childAlgorithms") for step in steps.values())
assert not any(step.icon().pixmap(16).isNull() for step in steps.values())
assert [button.text() for button in bar.currentItem().findChildren(QPushButton)] == ["Install the engine"]
assert "Install the engine" in steps["design"].canExecute()[1]
assert "Install the engine" in refusal("dma:sample_town")

processing.run("dma:install_engine", {"WHEEL": sys.argv[1]})
assert steps["design"].canExecute()[0]
town = processing.run("dma:sample_town", {"SIZE": 150, "NODES": "memory:", "PIPES": "memory:"})
design = processing.run("dma:design", {**town, "EFFORT": 0, "DMA_COUNT": 3, "DMAS": "memory:"})
assert (design["HOLDS"], design["DMAS"].featureCount()) == (1, 3)
assert (sys.modules["numpy"].__version__, importlib.util.find_spec("numpy").origin) == numpy_before
assert importlib.util.find_spec("wntr") is None

names = set(steps)
del steps
assert utils.unloadPlugin(PLUGIN)
assert registry.providerById("dma") is None
# An upgrade must not run old code. QGIS forgets every module but some folders, whose __init__.py is only a docstring.
assert all(hasattr(module, "__path__") for name, module in sys.modules.items() if name.startswith(PLUGIN))
assert set(start_plugin()) == names
assert bar.items() == []
assert processing.run("dma:design", {**town, "EFFORT": 0, "DMA_COUNT": 3})["METER_COUNT"] == design["METER_COUNT"]
assert utils.unloadPlugin(PLUGIN)
print("All went well.")
