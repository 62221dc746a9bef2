"""Outputs arrive with the permissions of any other file in their folder."""

from __future__ import annotations

import os
from pathlib import Path

from dma_partitioner.layers.places import Place
from dma_partitioner.layers.staging import Staging


def test_a_draft_is_not_written_in_a_folder_for_the_owner_alone(tmp_path: Path) -> None:
    """On Windows a file keeps the permissions of the folder that it was made in, wherever it is moved."""
    umask = os.umask(0o002)
    try:
        with Staging() as staging:
            draft = staging.draft(Place(tmp_path / "report.html"))
            draft.write_text("for the whole team")
            assert draft.parent.stat().st_mode & 0o777 == 0o775
            staging.commit()
    finally:
        os.umask(umask)
    assert [(file.name, file.stat().st_mode & 0o777) for file in tmp_path.iterdir()] == [("report.html", 0o664)]
