"""The commands in the manual's pages on the toolbox. They run in this QGIS, which spares starting one for each."""

import re
import shlex
import subprocess

import pytest
from qgis.core import QgsApplication


@pytest.mark.parametrize("page", ["steps.md", "constraints.md", "pressure.md", "field-sheets.md", "walkthrough.md"])
def test_the_commands_of_a_page_run(top, run_step, tmp_path, monkeypatch, feedback, page):
    blocks = re.findall(r"```sh\n(.*?)```", (top / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks).splitlines():
        program, step, *settings = shlex.split(line)
        if program != "scripts/run":
            subprocess.run(["sh", "-c", line], check=True)
            continue
        parameters = dict(setting.split("=", 1) for setting in settings)
        algorithm = QgsApplication.processingRegistry().algorithmById(f"dma:{step}")
        assert all(algorithm.parameterDefinition(name) for name in parameters), line
        run_step(step, **parameters)
        destinations = {item.name() for item in algorithm.destinationParameterDefinitions()}
        assert all((tmp_path / parameters[name]).stat().st_size for name in destinations & set(parameters)), line
    assert "true for no pipe" not in feedback.textLog()
