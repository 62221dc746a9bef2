"""EPANET opens its files by C's fopen, which cannot name every temporary folder."""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import pytest

from dma_partitioner.epanet import folders
from dma_partitioner.epanet.project import ParseError, Project
from dma_partitioner.errors import EngineError

MODEL = b"[RESERVOIRS]\nR 50\n[JUNCTIONS]\nJ 0 1\n[PIPES]\nP R J 100 100 100\n[END]\n"
NAME = "Łukasz Иванов 水道 हिंदी"  # No ANSI code page has all of these.
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows has code pages. Run scripts/wine.")


@pytest.fixture
def temporary(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    (tmp_path / NAME).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / NAME))
    return tmp_path / NAME


@pytest.fixture
def no_short_names(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """As on a disk that keeps no 8.3 names, which Wine does not have, and with none of the folders for all users."""
    monkeypatch.setattr(folders, "_short_path", lambda folder: folder)
    for variable in ("SYSTEMROOT", "PROGRAMDATA", "PUBLIC"):
        monkeypatch.setenv(variable, str(tmp_path / variable))


def assert_epanet_reads_and_reports() -> None:
    with Project(MODEL) as project:
        assert project.node_ids() == [b"J", b"R"]
    with pytest.raises(ParseError) as refusal:
        Project(MODEL.replace(b"P R J", b"P R nowhere"))
    assert b"nowhere" in refusal.value.report


def test_a_temporary_folder_in_any_script_is_used_and_left_empty(temporary: Path) -> None:
    assert_epanet_reads_and_reports()
    with folders.engine_folder() as (folder, _):
        assert folder.parent == temporary
    assert not list(temporary.iterdir())


@windows_only
@pytest.mark.usefixtures("no_short_names")
def test_without_short_names_a_folder_for_all_users_serves(temporary: Path, tmp_path: Path) -> None:
    (tmp_path / "PUBLIC").mkdir()
    assert_epanet_reads_and_reports()
    assert not [*temporary.iterdir(), *(tmp_path / "PUBLIC").iterdir()]


@windows_only
@pytest.mark.usefixtures("no_short_names", "temporary")
def test_where_no_folder_serves_the_remedy_is_named() -> None:
    with pytest.raises(EngineError, match=f"{NAME}. Set the environment variable TMPDIR"):
        Project(MODEL)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows itself refuses such a path.")
def test_a_path_too_long_for_epanet_is_not_blamed_on_the_model(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / ("x" * 250)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / ("x" * 250)))
    with pytest.raises(EngineError, match="with a short path"):
        Project(MODEL)
