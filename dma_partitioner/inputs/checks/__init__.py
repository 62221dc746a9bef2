"""What would spoil a design, found without simulating the network."""

from __future__ import annotations

from ...errors import InputError
from ..tables.rows import Tables
from .connections import check_connections, check_drawing, check_supply
from .problems import Problem, ProblemKind, Severity, summaries
from .values import check_values


def find_problems(tables: Tables) -> list[Problem]:
    """Every problem of the tables, the gravest first."""
    problems = [*_problems_of_rows(tables), *check_supply(tables), *check_drawing(tables)]
    return sorted(problems, key=lambda problem: problem.severity.rank)


def vet(tables: Tables) -> list[str]:
    """Refuse tables that cannot become a network, and return the warnings about those that can.

    Supply and demand are left to the steps that need them, and the drawing to 'Check network'.
    """
    problems = _problems_of_rows(tables)
    if errors := [problem for problem in problems if problem.severity is Severity.ERROR]:
        advice = ["'Check network' shows them all on the map."] if len(errors) > 1 else []
        raise InputError("\n".join([*summaries(errors), *advice]))
    return summaries([problem for problem in problems if problem.severity is Severity.WARNING])


def _problems_of_rows(tables: Tables) -> list[Problem]:
    return [*check_connections(tables), *check_values(tables)]


__all__ = ["Problem", "ProblemKind", "Severity", "find_problems", "summaries", "vet"]
