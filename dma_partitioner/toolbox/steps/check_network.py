"""The step that lists what would spoil a design."""

from __future__ import annotations

from statistics import median
from typing import TYPE_CHECKING, Any, cast

from ...errors import EngineError, InputError
from ...hydraulics.rule import ServiceRule
from ...layers.compat import tr
from ...layers.loading import Conclusion
from ..base import Group, Step
from ..job import Job
from ..parameters.kinds import flag, number
from ..parameters.network import add_network_parameters, read_tables

if TYPE_CHECKING:
    from ...inputs.checks import Problem
    from ...inputs.tables.rows import Point, Tables
    from ...network.model import Network


class CheckNetwork(Step):
    step_id = "check_network"
    run_role = "check"
    step_group = Group.NETWORK

    def displayName(self) -> str:
        return tr("Check network")

    def run_noun(self) -> str:
        return tr("check")

    def shortHelpString(self) -> str:
        return tr(
            "Maps what would spoil a design: parts with no source, ends that nearly meet, duplicates, missing or "
            "impossible values, nodes that are short of pressure already, tanks that run empty and a run that "
            "stalls. Each point has its remedy.\n\n"
            "An error stops the other steps. A warning does not, but the design may mislead. This step stops on "
            "neither. Pressures are checked once the errors in the layers are mended."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_network_parameters(self)
        self.add(
            number("MIN_PRESSURE", tr("Least pressure at customers (m)"), ServiceRule().min_pressure),
            tr("Nodes with demand that fall below it at any hour are listed."),
        )
        self.add_advanced(
            flag("PEAK_ONLY", tr("Check the peak hour alone")),
            tr("Faster, but blind to tanks that run empty and to a run that stalls."),
        )
        self.add_layer_output(
            "PROBLEMS", tr("Problems"), "point", tr("One point for each problem, with its severity and its remedy.")
        )
        self.add_number_output("ERROR_COUNT", tr("Errors"))
        self.add_number_output("WARNING_COUNT", tr("Warnings"))

    def execute(self, job: Job) -> None:
        from ...inputs.checks import Severity, find_problems, summaries
        from ...inputs.inp.tabulate import tables_of
        from ...inputs.tables.completion import complete
        from ...results.tables.review import problem_table

        layers, model, crs = read_tables(job)
        base = tables_of(model) if model else None
        tables = complete(layers, base) if layers else cast("Tables", base)
        job.warn(*(model.warnings if model else ()), *tables.warnings, *tables.faults)
        problems = find_problems(tables)
        job.progress.reach(0.2)
        if any(problem.severity is Severity.ERROR for problem in problems):
            job.warn(tr("The network was not run, so its pressures are unchecked. Mend the errors, and check again."))
        else:
            problems += _run(job, layers, model)
        problems.sort(key=lambda problem: problem.severity.rank)

        errors, warnings, notes = (sum(problem.severity is level for problem in problems) for level in Severity)
        job.warn(*summaries(problem for problem in problems if problem.severity is not Severity.NOTE))
        job.say(counts := tr("Errors: {0:,}. Warnings: {1:,}. Notes: {2:,}.").format(errors, warnings, notes))
        job.conclusion = Conclusion(
            tr("The network has errors") if errors else tr("The network runs"), counts, not errors
        )
        job.put_layer("PROBLEMS", problem_table(problems, _middle(tables)), crs)
        job.put_numbers({"ERROR_COUNT": errors, "WARNING_COUNT": warnings})


def _run(job: Job, layers: Tables | None, model: Network | None) -> list[Problem]:
    from ...hydraulics.diagnosis import diagnose, unsolved
    from ...inputs.inp.compose import network_from

    try:
        network = network_from(layers, model) if layers else cast("Network", model)
    except (InputError, EngineError) as error:
        return [unsolved(error)]
    rule = ServiceRule(job.number("MIN_PRESSURE"), job.flag("PEAK_ONLY"))
    return diagnose(network, rule, job.progress.part(0.3, 0.95))


def _middle(tables: Tables) -> Point | None:
    points = [node.xy for node in tables.nodes if node.xy]
    return (median(x for x, _ in points), median(y for _, y in points)) if points else None
