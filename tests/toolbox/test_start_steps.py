"""The steps that a newcomer runs first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy

from dma_partitioner.inputs.sample_town import sample_town
from dma_partitioner.toolbox.steps.install_engine import engine_home, proxy_address


@pytest.mark.parametrize("tank", [True, False])
def test_the_sample_town_comes_as_a_model_and_as_layers(run_step: Callable, tmp_path: Path, tank: bool) -> None:
    model = tmp_path / "town.inp"
    town = run_step("sample_town", SIZE=120, SEED=5, TANK=tank, MODEL=model, NODES="memory:", PIPES="memory:")
    assert model.read_text() == sample_town(120, 5, tank)
    kinds = Counter(node["kind"] for node in town["NODES"].getFeatures())
    assert (kinds["junction"], kinds["reservoir"], kinds["tank"]) == (119 - tank, 1, tank)
    assert town["PIPES"].crs().authid() == "EPSG:3857"
    for pipe in town["PIPES"].getFeatures():
        assert pipe.geometry().length() == pytest.approx(pipe["length"], abs=0.4)


def test_with_nothing_missing_nothing_is_installed(run_step: Callable, feedback: Any) -> None:
    run_step("install_engine")
    assert "Nothing is missing" in feedback.textLog()
    assert not engine_home().exists()


def test_the_proxy_of_qgis_is_put_as_pip_takes_it(qgis_app: Any) -> None:
    manager = QgsNetworkAccessManager.instance()
    assert proxy_address() == ""
    manager.setFallbackProxyAndExcludes(
        QNetworkProxy(QNetworkProxy.ProxyType.HttpProxy, "localhost", 3128, "a b", "p@/"), [], []
    )
    try:
        assert proxy_address() == "http://a%20b:p%40%2F@localhost:3128"
    finally:
        manager.setFallbackProxyAndExcludes(QNetworkProxy(), [], [])
