"""The step dma:import_model."""

from __future__ import annotations

from typing import Any

from ...layers.compat import tr
from ...layers.network_layers import node_table, pipe_table
from ..base import Group, Step
from ..job import Job
from ..parameters.network import add_crs_parameter, add_model_parameter, read_model_alone


class ImportModel(Step):
    step_id = "import_model"
    step_group = Group.NETWORK

    def displayName(self) -> str:
        return tr("Import an EPANET model")

    def shortHelpString(self) -> str:
        return tr(
            "Turns an .inp file into a node layer and a pipe layer, in metres, millimetres and litres per second.\n"
            "The layers hold tanks, pumps, valves, curves, simple controls and a daily pattern, so most models can be "
            "divided from the layers alone. The field 'model_only' and the log say what only the model holds. "
            "Edit the layers and give a step both them and the model to keep all of it."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_model_parameter(self, tr("An .inp file, in any units. Without one, the sample town is imported."))
        add_crs_parameter(self)
        self.add_layer_output("NODES", tr("Nodes"), "point", tr("Junctions, reservoirs and tanks."))
        self.add_layer_output("PIPES", tr("Pipes"), "line", tr("Pipes, pumps and valves, told apart by 'kind'."))
        self.add_number_output("NODE_COUNT", tr("Number of nodes"))
        self.add_number_output("LINK_COUNT", tr("Number of links"))

    def execute(self, job: Job) -> None:
        from ...inputs.inp.tabulate import losses, tables_of

        given = read_model_alone(job)
        network = given.network
        job.warn(*network.warnings)
        job.progress.reach(0.4)
        tables = tables_of(network)
        job.progress.reach(0.7)
        if not any(row.demand or row.emitter for row in tables.nodes):
            job.warn(
                tr("{name} has no demand. Fill the field 'demand' before you divide it.").format(name=network.name)
            )
        if lost := losses(tables):
            job.warn(tr("The layers cannot hold {lost}. Give the later steps the model as well.").format(lost=lost))
        job.put_layer("NODES", lambda: node_table(tables), given.crs)
        job.put_layer("PIPES", lambda: pipe_table(tables), given.crs)
        job.put_numbers({"NODE_COUNT": network.node_count, "LINK_COUNT": network.link_count})
