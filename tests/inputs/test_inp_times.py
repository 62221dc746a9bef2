"""No time in a model may end or freeze the program, and the divided model runs whatever the model held."""

from pathlib import Path

import pytest
from plain_epanet import Day

from dma_partitioner import DmaError, design_dmas
from dma_partitioner.inputs.inp.reader import read_text

MODELS = Path(__file__).parents[1] / "faults" / "models"


def tiny(sections):
    return (MODELS / "tiny.inp").read_text().replace("[END]", f"{sections}\n[END]")


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("rulestep", "its rule step would be 0"),
        ("quality_step", "line 12 ('QUALITY TIMESTEP -1'): a time step cannot be negative"),
        ("orphan_quality", "what does not exist, now skipped: J99"),
        ("pattern_id_31", "the divided model writes"),
        ("pattern_id_long", "the divided model writes"),
    ],
)
def test_what_can_be_mended_is_and_the_divided_model_runs(name, warning):
    design = design_dmas(MODELS / f"{name}.inp", dma_count=2, min_connections=1, method="iterative")
    assert warning in " ".join(design.warnings)
    assert "Water quality" in design.report_html()
    assert Day.of(design.divided_model()).times[-1] == 24 * 3600


@pytest.mark.parametrize(
    "sections",
    [
        "[OPTIONS]\nHYDRAULICS USE gone.hyd",
        "[OPTIONS]\nQUALITY TRACE gone",
        "[ENERGY]\nPUMP gone PRICE 1\nGLOBAL PATTERN gone\nPUMP PU1 EFFIC gone",
        "[REACTIONS]\nTANK gone 1\n[SOURCES]\nJ1 MASS 1 gone\n[REPORT]\nLINKS P1 gone",
        "[OPTIONS]\nTRIALS 1\nUNBALANCED STOP",
        "[TIMES]\nRULE TIMESTEP -5\n[RULES]\nRULE 1\nIF SYSTEM TIME > 5\nTHEN LINK P2 STATUS IS OPEN",
    ],
)
def test_the_divided_model_runs_to_its_end(tmp_path, sections):
    (tmp_path / "model.inp").write_text(tiny(sections))
    design = design_dmas(tmp_path / "model.inp", dma_count=2, min_connections=1, method="iterative")
    assert Day.of(design.divided_model()).times[-1] == 24 * 3600


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("Duration -1", "negative"),
        ("Pattern Start -2:00", "negative"),
        ("Report Timestep -1", "negative"),
        ("Duration 1e9", "ten years"),
        ("Pattern Start 1e12", "ten years"),
        ("Hydraulic Timestep 0:00:01\nDuration 900", "Shorten the duration"),
    ],
)
def test_a_time_that_means_nothing_is_named(line, cause):
    with pytest.raises(DmaError, match=f"'{line.splitlines()[-1]}'.*{cause}"):
        read_text(tiny(f"[TIMES]\n{line}"))


def test_the_trials_of_one_solve_are_bounded():
    network = read_text(tiny("[OPTIONS]\nTrials 2000000000"))
    assert "at most 1,000 trials" in network.warnings[0]
    assert b"Trials 1000 " in network.source.undivided.content
