"""Build the tables of a network from a utility's own layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...errors import InputError
from ...progress import SILENT, Progress
from ..checks import Severity, find_problems, summaries
from ..checks.values import odd_diameters, odd_roughness
from ..tables.rows import LinkRow, Tables
from ..tables.series import parse_pattern, pattern_text
from . import filling
from .conventions import conventions_of
from .customers import assign_customers, settle_demand
from .devices import insert_devices, seat_devices
from .draft import Draft, Origin
from .intake import ReadLayer, read_sheets, take_in
from .repairs import Repair, RepairKind, doubts, tally
from .schemas import COMMON
from .settings import BuildSettings, DiameterUnit, Formula
from .snapping import lay_lines, snap
from .splitting import open_rings, split_pipes
from .survey import Feature, Role, Survey

_DEFAULT = BuildSettings()


@dataclass(frozen=True, eq=False)
class Built:
    tables: Tables
    """Its warnings tell what to look at, and what the other steps would still refuse."""
    repairs: Sequence[Repair]
    pipe_features: Mapping[str, Feature]
    """The feature of the pipe layer that each pipe comes from, by the pipe's ID."""


def build(survey: Survey, settings: BuildSettings = _DEFAULT, progress: Progress = SILENT) -> Built:
    settings = replace(settings, pattern=_daily_pattern(settings.pattern))
    conventions = conventions_of(survey, settings)
    progress.say(conventions.note)
    sheets = read_sheets([survey.pipes, *survey.others], conventions)
    for sheet in sheets:
        progress.say(_describe(sheet))
    draft = Draft(survey.ground)
    links = take_in(draft, sheets)
    for link in links:
        link.headloss = conventions.formula if link.kind == "pipe" else None
    if not any(link.kind == "pipe" for link in links):
        raise InputError(f"The layer '{survey.pipes.name}' has no lines. Check its selection and its filter.")
    _question_units(links, settings)
    filling.question_lengths(draft, links)
    errors = filling.fill_links(draft, links, settings)
    progress.reach(0.2)

    _join(draft, links, settings.tolerance, conventions.schema is not COMMON, progress.part(0.2, 0.6))
    _name_nodes(draft, is_listed=any(sheet.role is Role.JUNCTION for sheet in sheets))
    filling.measure_pipes(draft)
    filling.size_valves(draft)
    errors += filling.fill_sources(draft)
    errors += filling.fill_elevations(draft, survey.terrain, settings.default_elevation)
    if errors:
        raise InputError("\n".join(errors))
    progress.reach(0.75)
    assign_customers(draft, settings)
    settle_demand(draft, settings)
    progress.reach(0.85)

    tables = _tables(draft, survey.pipes.name)
    for note in (*draft.notes, f"Repairs: {tally(draft.repairs)}."):
        progress.say(note)
    warnings = [*conventions.warnings, *(text for sheet in sheets for text in sheet.columns.warnings), *draft.warnings]
    warnings += [*doubts(draft.repairs), *_what_remains(tables)]
    progress.reach(1.0)
    return Built(replace(tables, warnings=tuple(dict.fromkeys(warnings))), draft.repairs, _features(draft, sheets[0]))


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
    used = ", ".join(f"{name} from '{' or '.join(fields)}'" for name, fields in sheet.columns.used.items())
    return f"Features in '{sheet.columns.layer.name}': {len(sheet.rows):,}. Read: {used or 'the geometry alone'}."


def _question_units(links: Sequence[LinkRow], settings: BuildSettings) -> None:
    """Stop where a unit that the user did not choose gives values that cannot be right."""
    pipes = [link for link in links if link.kind == "pipe"]
    if settings.diameter_unit is DiameterUnit.AUTO:
        for problem in odd_diameters(pipes):
            if problem.element is None:
                raise InputError(f"{problem.text} Choose the unit of diameters.")
    if settings.formula is Formula.AUTO:
        stated = [replace(pipe, roughness=pipe.roughness or settings.default_roughness) for pipe in pipes]
        for problem in odd_roughness(stated):
            if problem.element is None:
                raise InputError(f"{problem.text} That does not fit {pipes[0].headloss}. Choose the head-loss formula.")


def _join(draft: Draft, links: Sequence[LinkRow], tolerance: float, is_model: bool, progress: Progress) -> None:
    lay_lines(draft, links, tolerance)
    seat_devices(draft, tolerance)
    progress.reach(0.2)
    snap(draft, tolerance)
    progress.reach(0.5)
    split_pipes(draft, tolerance, is_model)
    open_rings(draft)
    progress.reach(0.8)
    _leave_out_loose_points(draft, tolerance)
    insert_devices(draft)
    progress.reach(1.0)


def _leave_out_loose_points(draft: Draft, tolerance: float) -> None:
    """Drop the points that are on no line. A junction's demand still goes to the nearest pipe."""
    lines_at = draft.lines_at()
    remedy = f"is not within {tolerance:g} m of a pipe, and was left out. Move it, or raise the snapping distance."
    for device in draft.devices:
        if device.node not in lines_at:
            text = f"{device.row.kind} {device.row.id} {remedy}"
            draft.record(RepairKind.LEFT_OUT, device.row.id, text, device.node.xy, review=True)
    for node in draft.nodes:
        if node not in lines_at and node.origin >= Origin.JUNCTION:
            kept = " Its demand goes to the nearest pipe." if node.row.demand else ""
            draft.record(RepairKind.LEFT_OUT, node.row.id, f"{node.title} {remedy}{kept}", node.xy, review=True)
            draft.keep_demand(node)
    draft.devices = [device for device in draft.devices if device.node in lines_at]
    draft.nodes = [node for node in draft.nodes if node in lines_at]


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


def _what_remains(tables: Tables) -> list[str]:
    """Such errors do not stop the build: they are easier to mend in its layers, where 'Check network' maps them."""
    problems = find_problems(tables)
    errors = summaries(problem for problem in problems if problem.severity is Severity.ERROR)
    warnings = summaries(problem for problem in problems if problem.severity is Severity.WARNING)
    return [*(f"To mend before any design: {text}" for text in errors), *warnings]


def _features(draft: Draft, pipes: ReadLayer) -> dict[str, Feature]:
    features = {row.id: feature for row, feature in zip(pipes.rows, pipes.features)}
    return {**features, **{piece: features[whole] for piece, whole in draft.parents.items() if whole in features}}
