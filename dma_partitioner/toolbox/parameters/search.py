"""The parameters that say how to search for meters and valves."""

from __future__ import annotations

from ...layers.compat import tr
from ...search.settings import Boundaries, Criterion, Effort, Method
from ..base import Step
from .kinds import choice, number, whole


def add_search_settings(step: Step, draws_zones: bool) -> None:
    step.add_advanced(
        choice("METHOD", tr("Search: method"), Method),
        tr("'Best' is this plugin's own search. The other three are those of Shao et al. (2019), for comparison."),
    )
    step.add_advanced(
        choice("OBJECTIVE", tr("Search: at equal cost, preserve"), Criterion),
        tr("Node power keeps pressures as high as they were. Water quality keeps pipes from becoming slow."),
    )
    step.add_advanced(
        choice("EFFORT", tr("Search: effort"), Effort),
        tr("'Quick' searches a fifth as long as 'Normal', and 'Thorough' five times as long. Every result holds."),
    )
    if draws_zones:
        step.add_advanced(
            choice("BOUNDARIES", tr("Search: boundaries"), Boundaries),
            tr("Moving the boundaries during the search saves meters. Only the method 'Best' can do so."),
        )
    step.add_advanced(
        whole("SEED", tr("Search: random seed")),
        tr("The same seed gives the same design, unless a time limit cuts the search short."),
    )
    step.add_advanced(
        number("TIME_LIMIT", tr("Search: time limit of the whole step (s)")),
        tr("When it runs out, the best design so far that holds is returned. Unset or 0 is no limit."),
    )
    step.add_advanced(
        whole("THREADS", tr("Search: threads"), most=256),
        tr("Unset or 0 uses every core. The design does not depend on it."),
    )
    _add_genetic_settings(step)


def _add_genetic_settings(step: Step) -> None:
    step.add_advanced(
        whole("POPULATION", tr("Genetic algorithm: population"), least=2),
        tr("The number of layouts in each generation."),
    )
    step.add_advanced(
        whole("GENERATIONS", tr("Genetic algorithm: generations"), least=1),
        tr("How often the population is bred."),
    )
    step.add_advanced(
        number("CROSSOVER", tr("Genetic algorithm: probability of crossover"), most=1),
        tr("The chance that two layouts swap a part, or that a layout moves a meter."),
    )
    step.add_advanced(
        number("MUTATION", tr("Genetic algorithm: probability of mutation"), most=1),
        tr("The chance that one boundary pipe of a layout is decided anew."),
    )
    step.add_advanced(
        number("SELECTION_PRESSURE", tr("Genetic algorithm: selection pressure"), least=1, most=2),
        tr("How many times likelier than the average the best layout is to breed, from 1 to 2."),
    )
