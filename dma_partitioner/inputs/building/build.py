"""Build the tables of a network from a utility's own layers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...progress import SILENT, Progress
from ..checks import ProblemKind, Severity, find_problems, summaries
from ..tables.rows import LinkRow, NodeRow, Tables
from ..tables.series import parse_pattern, pattern_text
from . import filling, heights, sense
from .columns import Columns
from .conventions import Conventions, conventions_of
from .customers import assign_customers, settle_demand
from .devices import insert_devices, seat_points
from .draft import Draft, Node, Origin
from .gaps import better_join, find_gaps, unjoined_crossings
from .hints import likely_fields, suggestion
from .intake import ReadLayer, read_sheets, take_in
from .joining import draw_in_sources, join, leave_out_loose_points
from .outcome import Outcome, outcome_of
from .repairs import Repair, RepairKind, doubts, tally
from .schemas import COMMON
from .settings import BuildSettings
from .survey import Feature, Role, Survey, Terrain

POINTED_WITHIN = 50.0
"""The metres by which a click on the map may miss the mains."""
_DEFAULT = BuildSettings()


@dataclass(frozen=True, eq=False)
class Built:
    tables: Tables
    """Its warnings tell what to look at, and what the other steps would still refuse."""
    repairs: Sequence[Repair]
    pipe_features: Mapping[str, Feature]
    """The feature of the pipe layer that each pipe comes from, by the pipe's ID."""
    outcome: Outcome


def build(survey: Survey, settings: BuildSettings = _DEFAULT, progress: Progress = SILENT) -> Built:
    """The build goes on past what is missing, so that one InputError names it all, after the log has the advice."""
    settings = replace(settings, pattern=_daily_pattern(settings.pattern))
    conventions = conventions_of(survey, settings)
    progress.say(conventions.note)
    sheets = read_sheets([survey.pipes, *survey.others], conventions, settings.rename_duplicates)
    layers, draft = {sheet.role: sheet.columns for sheet in sheets}, Draft(survey.ground)
    _fill_points(draft, sheets, conventions, settings)
    for sheet in sheets:
        progress.say(_describe(sheet))
    links = take_in(draft, sheets)
    for link in links:
        link.headloss = conventions.formula if link.kind == "pipe" else None
    errors = [text for columns in layers.values() for text in columns.errors]
    if not any(link.kind == "pipe" for link in links):
        raise InputError(f"The layer '{survey.pipes.name}' has no lines. Check its selection and its filter.")
    errors += sense.question_pipes(draft, links, settings)
    filling.question_lengths(draft, links)
    errors += filling.fill_links(draft, links, settings, layers[Role.PIPE])
    if Role.CUSTOMER in layers:
        errors += sense.question_billing(draft, layers[Role.CUSTOMER], conventions, settings)
    progress.reach(0.15)

    is_model, tolerance = conventions.schema is not COMMON, settings.tolerance
    _place_sources(draft, survey, links, settings, is_model)
    unjoined = draft.copy()
    join(draft, links, settings, is_model)
    leave_out_loose_points(draft, tolerance)
    progress.reach(0.3)
    gaps = find_gaps(draft, tolerance)
    better = better_join(unjoined, draft, gaps, links, settings, is_model)
    gaps += unjoined_crossings(draft, tolerance, gaps)
    progress.reach(0.5)
    seat_points(draft, max(settings.valve_reach, tolerance))
    insert_devices(draft)
    progress.reach(0.6)

    _name_nodes(draft, is_listed=Role.JUNCTION in layers)
    filling.measure_pipes(draft)
    filling.size_valves(draft)
    errors += filling.fill_sources(draft, layers)
    terrains = _terrains(survey, conventions, settings)
    errors += filling.fill_elevations(draft, terrains, settings.default_elevation, _elevation_hint(layers, settings))
    progress.reach(0.75)
    errors += assign_customers(draft, settings)
    settle_demand(draft, settings)
    if not errors:
        sense.question_supply(draft)
    progress.reach(0.85)

    tables, outcome = _tables(draft, survey.pipes.name), outcome_of(draft, gaps, better, settings)
    notes = [text for columns in layers.values() for text in columns.notes]
    for note in (*notes, *draft.notes, f"Repairs: {tally(draft.repairs)}."):
        progress.say(note)
    warnings = [*conventions.warnings, *(text for columns in layers.values() for text in columns.warnings)]
    warnings += [*doubts(draft.repairs), *draft.warnings, *outcome.warnings, *_unread_values(draft, layers, settings)]
    if errors:
        for text in dict.fromkeys([*warnings, *outcome.summary]):
            progress.say(text)
        raise InputError("\n".join(dict.fromkeys([*errors, *_lacking_supply(draft)])))
    warnings += _what_remains(tables, draft)
    progress.reach(1.0)
    tables = replace(tables, warnings=tuple(dict.fromkeys(warnings)))
    return Built(tables, draft.repairs, _features(draft, sheets[0]), outcome)


def _daily_pattern(text: str | None) -> str | None:
    if not text or text.isspace():
        return None
    remedy = "Type multipliers of 0 or more, parted by spaces, such as '0.4 1.4 1.1 1.1'."
    try:
        multipliers = parse_pattern(text)
    except ValueError as error:
        raise InputError(f"The daily pattern cannot be used: {error}. {remedy}") from None
    if min(multipliers) < 0 or max(multipliers) == 0:
        raise InputError(f"The daily pattern has a negative multiplier, or only zeros. {remedy}")
    return pattern_text(multipliers)


def _describe(sheet: ReadLayer) -> str:
    used = ", ".join(
        f"{name} from '{' or '.join(dict.fromkeys(fields))}'" for name, fields in sheet.columns.used.items()
    )
    return f"Features in '{sheet.columns.layer.name}': {len(sheet.rows):,}. Read: {used or 'the geometry alone'}."


def _fill_points(draft: Draft, sheets: Sequence[ReadLayer], conventions: Conventions, settings: BuildSettings) -> None:
    """Give reservoirs their heads, and junctions and tanks the Z of their points."""
    metres = conventions.units.length
    for sheet in sheets:
        if sheet.role is Role.RESERVOIR:
            filling.fill_heads(draft, sheet.columns, sheet.rows, settings.source_head, metres)
        elif sheet.role in (Role.JUNCTION, Role.TANK) and settings.elevation_from_z:
            for row, z in zip(sheet.rows, heights.true_heights(sheet.columns.layer, metres)):
                if isinstance(row, NodeRow) and row.elevation is None and z and not math.isnan(z[0][0]):
                    row.elevation = z[0][0]


def _place_sources(
    draft: Draft, survey: Survey, links: Sequence[LinkRow], settings: BuildSettings, is_model: bool
) -> None:
    if not is_model:
        sources = [node for node in draft.nodes if node.origin is Origin.SOURCE]
        draw_in_sources(draft, sources, links, settings.tolerance, settings.valve_reach)
    if survey.source:
        row = NodeRow(draft.node_names.like("Source"), "reservoir", elevation=settings.source_head)
        draw_in_sources(draft, [draft.add(Node(row, survey.source, Origin.SOURCE))], links, 0.001, POINTED_WITHIN)


def _terrains(survey: Survey, conventions: Conventions, settings: BuildSettings) -> dict[str, Terrain]:
    terrains = {}
    if settings.elevation_from_z:
        reach = 2 * settings.tolerance + 0.01
        terrains["the lines' Z"] = heights.terrain_of(survey.pipes, survey.ground, conventions.units.length, reach)
    if survey.terrain:
        terrains[filling.RASTER] = survey.terrain
    return terrains


def _elevation_hint(layers: Mapping[Role, Columns], settings: BuildSettings) -> str:
    hints = []
    if any(heights.has_heights(layers[role].layer) for role in (Role.PIPE, Role.JUNCTION) if role in layers):
        hints += [] if settings.elevation_from_z else ["The layers have Z values: set ELEVATION_FROM_Z=true."]
    elif settings.elevation_from_z:
        hints.append("The layers have no Z values other than 0.")
    for columns in (layers[role] for role in (Role.JUNCTION, Role.TANK) if role in layers):
        if "elevation" not in columns.used:
            hints.append(suggestion(columns, "elevation"))
    return " ".join(filter(None, hints))


def _unread_values(draft: Draft, layers: Mapping[Role, Columns], settings: BuildSettings) -> list[str]:
    """Where the build went on without a value, or with a default, although a field seems to hold it."""
    rows = [line.row for line in draft.lines]
    lacks = {
        (Role.PIPE, "diameter"): bool(settings.default_diameter),
        (Role.PIPE, "roughness"): bool(settings.default_roughness),
        (Role.CUSTOMER, "demand"): True,
        (Role.JUNCTION, "demand"): Role.CUSTOMER not in layers,
        (Role.PUMP, "duty_flow"): any(row.kind == "pump" and not (row.curve or row.power) for row in rows),
        (Role.VALVE, "setting"): any(row.kind == "valve" and row.setting is None for row in rows),
    }
    return [
        f"No {name.replace('_', ' ')} was found in '{columns.layer.name}'. {suggestion(columns, name)}"
        for (role, name), is_lacking in lacks.items()
        if is_lacking and (columns := layers.get(role)) and name not in columns.used and likely_fields(columns, name)
    ]


def _lacking_supply(draft: Draft) -> list[str]:
    texts = []
    if not any(node.origin is Origin.SOURCE for node in draft.nodes):
        texts.append("There is no source. Give RESERVOIRS or TANKS, or SOURCE_POINT with SOURCE_HEAD.")
    if not any((node.row.demand or 0) > 0 or node.row.emitter for node in draft.nodes):
        texts.append("No junction has a demand. Give CUSTOMERS, or the mean supply as TOTAL_DEMAND.")
    return [f"To mend before any design: {text}" for text in texts]


def _name_nodes(draft: Draft, is_listed: bool) -> None:
    """Number the nodes of our making. Where the user has a junction layer, such a node at an end is worth a line."""
    for node in draft.nodes:
        if not node.row.id:
            node.row.id = draft.node_names.numbered("N")
            if is_listed and not node.inline:
                text = f"No junction is drawn at this end of a line. {node.row.id} was added."
                draft.record(RepairKind.NODE_ADDED, node.row.id, text, node.xy)


def _tables(draft: Draft, name: str) -> Tables:
    for node in draft.nodes:
        node.row.xy = node.xy
    for line in draft.lines:
        line.row.from_node, line.row.to_node, line.row.path = line.start.row.id, line.end.row.id, line.path
    return Tables([node.row for node in draft.nodes], [line.row for line in draft.lines], name, draft.ground.geographic)


def _what_remains(tables: Tables, draft: Draft) -> list[str]:
    """Such errors do not stop the build: they are easier to mend in its layers, where 'Check network' maps them."""
    told = (ProblemKind.NEAR_MISS, ProblemKind.NO_DEMAND)
    problems = [each for each in find_problems(tables) if each.kind not in told]
    problems = [each for each in problems if each.element or each.kind is not ProblemKind.NO_SOURCE]
    errors = summaries(problem for problem in problems if problem.severity is Severity.ERROR)
    warnings = summaries(problem for problem in problems if problem.severity is Severity.WARNING)
    return [*_lacking_supply(draft), *(f"To mend before any design: {text}" for text in errors), *warnings]


def _features(draft: Draft, pipes: ReadLayer) -> dict[str, Feature]:
    features = {row.id: feature for row, feature in zip(pipes.rows, pipes.features)}
    return {**features, **{piece: features[whole] for piece, whole in draft.parents.items() if whole in features}}
