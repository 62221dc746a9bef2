"""What `scripts/package` builds, installed as its users install it."""

from __future__ import annotations

import configparser
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from wheels import link_packages, wntr_wheel

from dma_partitioner.version import VERSION

pytestmark = pytest.mark.qgis
SHIPPED_SUFFIXES = {"", ".css", ".html", ".js", ".model3", ".py", ".svg", ".txt", ".typed"}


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
    assert "supportsQt6" not in metadata
    assert (plugin / metadata["icon"]).is_file()


def test_every_link_within_the_shipped_manual_leads_somewhere(plugins: Path) -> None:
    pages = {page.name: page.read_text(encoding="utf-8") for page in (plugins / "dma_partitioner/manual").iterdir()}
    assert "<table>" in pages["steps.html"]
    assert 'id="design"' in pages["steps.html"]
    links = {
        (page or name, at) for name in pages for page, at in re.findall(r'href="([\w.-]*)#?([\w-]*)"', pages[name])
    }
    assert len(links) > 10
    assert [(page, at) for page, at in links if page not in pages or (at and f'id="{at}"' not in pages[page])] == []


def test_no_file_is_executable_binary_or_hidden_but_bandits_settings(dist: Path) -> None:
    with zipfile.ZipFile(dist / f"dma_partitioner-{VERSION}.zip") as archive:
        files = [file for file in archive.infolist() if not file.is_dir()]
        assert [file.filename for file in files if b"\0" in archive.read(file)] == []
    assert [file.filename for file in files if file.external_attr >> 16 & 0o111] == []
    assert [file.filename for file in files if "/." in file.filename] == ["dma_partitioner/.bandit"]


def test_bandit_finds_nothing_of_any_severity(plugins: Path) -> None:
    """As on the plugin site, where any finding blocks the upload, it reads the zip's own `.bandit`."""
    command = [sys.executable, "-m", "bandit", "-r", plugins, "--quiet", "-f", "json"]
    scan = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    assert scan["metrics"]["_totals"]["loc"] > 1000
    assert scan["errors"] == []
    assert [f"{found['filename']}:{found['line_number']} {found['test_id']}" for found in scan["results"]] == []


def test_detect_secrets_finds_only_what_is_planted(plugins: Path) -> None:
    (plugins / "planted.py").write_text('password = "made up"\n')
    command = [sys.executable, "-m", "detect_secrets", "scan", "--all-files", "--no-verify", "."]
    assert list(json.loads(subprocess.check_output(command, cwd=plugins))["results"]) == ["planted.py"]


def test_first_use_of_the_zip(plugins: Path, tmp_path: Path) -> None:
    system_python = Path(sys.base_prefix, "bin", "python3")
    command = [system_python, "-I", Path(__file__).with_name("first_use.py"), wntr_wheel(tmp_path / "wheels")]
    environment = {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    run = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stdout) == (0, "All went well.\n"), run.stderr


def test_the_wheel_holds_the_whole_core_and_the_icons(dist: Path, top: Path) -> None:
    """pyproject.toml lists the packages by name, so a new folder is easily left out."""
    files = {file.relative_to(top) for file in (top / "dma_partitioner").rglob("*") if file.is_file()}
    core = {file for file in files if file.parts[1] not in ("layers", "toolbox", "gui") and file.suffix != ".pyc"}
    icons = {Path("dma_partitioner/icons", file.name) for file in (top / "icons").glob("*.svg")}
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        assert {Path(name) for name in wheel.namelist() if ".dist-info/" not in name} == core | icons
    assert icons


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_core_designs_without_qgis(origin: str, dist: Path, top: Path, tmp_path: Path) -> None:
    if origin == "git" and not (top / ".git").exists():
        pytest.skip("This is not a git checkout.")
    source = next(dist.glob("*.whl")) if origin == "wheel" else f"git+{top.as_uri()}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--no-cache-dir", "--no-compile", "--target", tmp_path / "site", source], check=True)
    site = link_packages(tmp_path / "site", "numpy", "scipy", "shapely", "networkx", "wntr")
    program = (
        "import pathlib; from dma_partitioner import design_dmas, sample_town\n"
        "pathlib.Path('town.inp').write_text(sample_town(300))\n"
        "design = design_dmas('town.inp', dma_count=4, method='iterative')\n"
        "print(design.holds, len(design.dmas), '<svg' in design.report_html())"
    )
    command = [sys.executable, "-S", "-c", program]
    environment = {**os.environ, "PYTHONPATH": str(site)}
    assert subprocess.check_output(command, env=environment, cwd=tmp_path, text=True) == "True 4 True\n"
