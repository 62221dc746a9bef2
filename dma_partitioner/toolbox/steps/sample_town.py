"""The step that makes a synthetic town to try the others on."""

from __future__ import annotations

from typing import Any

from ...inputs.sample_town import DEFAULT_NODES, FEWEST_NODES, MOST_NODES, sample_town
from ...layers.compat import tr
from ...layers.crs import TOWN_CRS, crs_named
from ...layers.network_layers import node_table, pipe_table
from ..base import Group, Step
from ..job import Job
from ..parameters.kinds import flag, whole


class SampleTown(Step):
    step_id = "sample_town"
    step_group = Group.START

    def displayName(self) -> str:
        return tr("Sample town")

    def shortHelpString(self) -> str:
        return tr(
            "Makes up a town, so that you can try the other steps without data of your own.\n"
            "It has an old centre and suburbs, hills and a river, trunk mains sized for their flow and a daily "
            "pattern of demand. Every customer has more than 20 m of pressure all day.\n"
            "Next, run 'Design DMAs' on the layers Nodes and Pipes, or on the model file."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        self.add(
            whole("SIZE", tr("Number of nodes"), DEFAULT_NODES, FEWEST_NODES, MOST_NODES),
            tr("From 100 to 100,000. The default town has 9,500 connections. Every 4,000 nodes add a source."),
        )
        self.add(whole("SEED", tr("Seed"), 1), tr("The same seed gives the same town, and another seed another."))
        self.add(
            flag("TANK", tr("With a water tower"), True),
            tr("A tank that fills by night and helps the source by day. A design must keep it supplied."),
        )
        self.add_file_output(
            "MODEL", tr("EPANET model"), tr("EPANET models (*.inp)"), tr("The town as an EPANET input file.")
        )
        self.add_layer_output("NODES", tr("Nodes"), "point", tr("The town's junctions, its sources and its tank."))
        self.add_layer_output("PIPES", tr("Pipes"), "line", tr("The town's pipes, one under each street."))

    def execute(self, job: Job) -> None:
        from ...inputs.inp.reader import read_text
        from ...inputs.inp.tabulate import tables_of

        text = sample_town(job.whole("SIZE"), job.whole("SEED"), job.flag("TANK"), job.progress.part(0.0, 0.5))
        job.network_name = "Sample town"
        job.put_file("MODEL", text.encode())
        if job.wants("NODES") or job.wants("PIPES"):
            tables = tables_of(read_text(text, "Sample town", job.progress))
            crs = crs_named(TOWN_CRS)
            job.put_layer("NODES", lambda: node_table(tables), crs)
            job.put_layer("PIPES", lambda: pipe_table(tables), crs)
