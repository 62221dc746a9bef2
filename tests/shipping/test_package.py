"""What `scripts/package` builds, installed as its users install it."""

from __future__ import annotations

import configparser
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from wheels import link_packages, wntr_wheel

from dma_partitioner.version import VERSION

SHIPPED_SUFFIXES = {"", ".css", ".js", ".model3", ".py", ".svg", ".txt", ".typed"}


@pytest.fixture(scope="module")
def dist(top: Path, tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([top / "scripts/package", folder], check=True)
    return folder


@pytest.fixture
def plugins(dist: Path, tmp_path: Path) -> Path:
    """The plugin folder of a new profile, with the zip unpacked in it."""
    folder = tmp_path / "profiles/default/python/plugins"
    with zipfile.ZipFile(dist / f"dma_partitioner-{VERSION}.zip") as archive:
        archive.extractall(folder)
    return folder


def test_the_zip_has_the_form_that_the_plugin_site_wants(plugins: Path) -> None:
    (plugin,) = plugins.iterdir()
    files = [file for file in plugin.rglob("*") if file.is_file()]
    assert {"__init__.py", "metadata.txt", "LICENSE"} <= {file.name for file in plugin.iterdir()}
    assert {".model3", ".svg", ".css"} <= {file.suffix for file in files} <= SHIPPED_SUFFIXES
    assert sum(file.stat().st_size for file in files) < 25e6

    parser = configparser.ConfigParser()
    parser.read(plugin / "metadata.txt")
    metadata = parser["general"]
    assert all(metadata[key] for key in ("name", "description", "about", "author", "email", "repository"))
    assert (metadata["qgisMinimumVersion"], metadata["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert (metadata["version"], metadata["hasProcessingProvider"]) == (VERSION, "yes")
    assert (plugin / metadata["icon"]).is_file()


def test_bandit_finds_nothing_of_medium_or_high_severity(plugins: Path) -> None:
    command = [sys.executable, "-m", "bandit", "-r", "-q", "--ignore-nosec", "--severity-level=medium", "-f", "json"]
    scan = json.loads(subprocess.run([*command, plugins], capture_output=True, check=False).stdout)
    assert scan["metrics"]["_totals"]["loc"] > 1000
    assert [(found["filename"], found["line_number"], found["issue_text"]) for found in scan["results"]] == []


def test_first_use_of_the_zip(plugins: Path, tmp_path: Path) -> None:
    system_python = Path(sys.base_prefix, "bin", "python3")
    command = [system_python, "-I", Path(__file__).with_name("first_use.py"), wntr_wheel(tmp_path / "wheels")]
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    run = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout) == (0, "All went well.\n"), run.stderr


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_core_designs_without_qgis(origin: str, dist: Path, top: Path, reference: Path, tmp_path: Path) -> None:
    if origin == "git" and not (top / ".git").exists():
        pytest.skip("This is not a git checkout.")
    source = next(dist.glob("*.whl")) if origin == "wheel" else f"git+{top.as_uri()}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--no-cache-dir", "--no-compile", "--target", tmp_path / "site", source], check=True)
    site = link_packages(tmp_path / "site", "numpy", "scipy", "shapely", "wntr")
    program = (
        "import sys; from dma_partitioner import design_dmas\n"
        "design = design_dmas(sys.argv[1], min_pressure=24, dma_count=15, method='iterative')\n"
        "print(design.holds, len(design.dmas), '<svg' in design.report_html())"
    )
    command = [sys.executable, "-S", "-c", program, reference / "networks/kl.inp"]
    environment = {**os.environ, "PYTHONPATH": str(site)}
    assert subprocess.check_output(command, env=environment, cwd=tmp_path, text=True) == "True 15 True\n"
