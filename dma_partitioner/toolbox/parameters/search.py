"""The parameters that say how to search for meters and valves."""

from __future__ import annotations

from ...dividing.settings import Boundaries, Effort, Method, Objective, SearchSettings
from ...layers.compat import tr
from ..base import Step
from ..job import Job
from .kinds import choice, number, whole

_DEFAULT = SearchSettings()


def add_search_settings(step: Step, draws_zones: bool) -> None:
    step.add(
        choice("METHOD", tr("Method"), Method, _DEFAULT.method),
        tr("'Best' is this plugin's own search. The other three are those of Shao et al. (2019), for comparison."),
    )
    step.add(
        choice("OBJECTIVE", tr("At equal cost, preserve"), Objective, _DEFAULT.objective),
        tr("Node power keeps pressures as high as they were. Water quality keeps pipes from becoming slow."),
    )
    step.add(
        choice("EFFORT", tr("Effort"), Effort, _DEFAULT.effort),
        tr("'Quick' searches a fifth as long as 'Normal', and 'Thorough' five times as long. Every result holds."),
    )
    if draws_zones:
        step.add_advanced(
            choice("BOUNDARIES", tr("Boundaries"), Boundaries, _DEFAULT.boundaries),
            tr("Moving the boundaries during the search saves meters. Only the method 'Best' can do so."),
        )
    step.add_advanced(
        whole("SEED", tr("Random seed"), _DEFAULT.seed),
        tr("The same seed gives the same design, unless a time limit cuts the search short."),
    )
    step.add_advanced(
        number("TIME_LIMIT", tr("Time limit of the search (s)")),
        tr("When it runs out, the best design so far that holds is returned. Unset or 0 is no limit."),
    )
    step.add_advanced(
        whole("THREADS", tr("Threads"), most=256),
        tr("Unset or 0 uses every core. The design does not depend on it."),
    )
    _add_genetic_settings(step)


def read_search_settings(job: Job) -> SearchSettings:
    return SearchSettings(
        method=job.choice("METHOD", Method),
        objective=job.choice("OBJECTIVE", Objective),
        seed=job.whole("SEED"),
        effort=job.choice("EFFORT", Effort),
        time_limit=job.number("TIME_LIMIT") or None,
        threads=job.whole("THREADS") or None,
        boundaries=job.choice("BOUNDARIES", Boundaries) if job.has("BOUNDARIES") else _DEFAULT.boundaries,
        population=job.whole("POPULATION"),
        generations=job.whole("GENERATIONS"),
        crossover=job.number("CROSSOVER"),
        mutation=job.number("MUTATION"),
        selection_pressure=job.number("SELECTION_PRESSURE"),
    )


def _add_genetic_settings(step: Step) -> None:
    step.add_advanced(
        whole("POPULATION", tr("Genetic algorithm: population"), _DEFAULT.population, least=2),
        tr("The number of layouts in each generation."),
    )
    step.add_advanced(
        whole("GENERATIONS", tr("Genetic algorithm: generations"), _DEFAULT.generations, least=1),
        tr("How often the population is bred."),
    )
    step.add_advanced(
        number("CROSSOVER", tr("Genetic algorithm: probability of crossover"), _DEFAULT.crossover, most=1),
        tr("The chance that two layouts swap a part, or that a layout moves a meter."),
    )
    step.add_advanced(
        number("MUTATION", tr("Genetic algorithm: probability of mutation"), _DEFAULT.mutation, most=1),
        tr("The chance that one boundary pipe of a layout is decided anew."),
    )
    step.add_advanced(
        number("SELECTION_PRESSURE", tr("Genetic algorithm: selection pressure"), _DEFAULT.selection_pressure, 1, 2),
        tr("How many times likelier than the average the best layout is to breed, from 1 to 2."),
    )
