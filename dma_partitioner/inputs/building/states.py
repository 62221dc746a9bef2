"""Read which links are shut or out of use, and what kind each valve is. What is not understood is said."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...errors import listing
from . import codes
from .codes import OUT, key
from .columns import Columns
from .hints import likely_fields, suggestion
from .schemas import INFOWORKS, SHAPEFILE_NAME, find_field, plain_name
from .survey import Role

_FEW = 10
"""Among more links than this, most being shut is no accident of a small sample."""


def statuses(columns: Columns) -> list[str | None]:
    """A field that says shut or out of use outweighs one that says open, as a register's 'Active' may be either."""
    layer, fields = columns.layer, columns.positions("status")
    if "status" not in layer.chosen:
        flags = (find_field(layer, name) for name in codes.STATUS_FLAGS)
        fields = list(dict.fromkeys([*fields, *(position for position in flags if position is not None)]))
    own = columns.codes(
        "status", lambda word: {**codes.STATUSES, OUT: OUT}.get(key(word)), "where a meaning is open, closed, cv or out"
    )
    read = {at: _statuses_in(columns, at, own if at == fields[0] else {}) for at in fields}
    normal, now = find_field(layer, "normallyopen"), find_field(layer, "curropen")
    if normal in read and now in read:
        pairs = list(zip(read[normal], read.pop(now)))
        read[normal] = [usual or current for usual, current in pairs]
        if differ := [columns.name(at) for at, pair in enumerate(pairs) if None not in pair and pair[0] != pair[1]]:
            columns.warnings.append(
                f"These of '{layer.name}' are not in their normal position, which was used: {listing(differ)}. "
                f"For the present one, set {layer.role.parameter('status')}={layer.fields[now]}."
            )
    gravest = (OUT, "closed", "cv", "open", "active")
    rows = zip(*read.values()) if read else [()] * len(layer.features)
    return [next((status for status in gravest if status in row), None) for row in rows]


def _statuses_in(columns: Columns, position: int, own: Mapping[str, str]) -> list[str | None]:
    layer, texts = columns.layer, columns.texts_at(position, "status")
    field, parameter = layer.fields[position], layer.role.parameter("status")
    usual: dict[str, str | None] = dict(codes.STATUSES)
    for name, answers in codes.STATUS_FLAGS.items():
        if plain_name(field) in (name, name[:SHAPEFILE_NAME]):
            usual.update({word: answers[not is_yes] for word, is_yes in codes.YES_OR_NO.items()})
    found = codes.decode(texts, own, usual)
    if unknown := [text for text, status in zip(texts, found) if text and not status and key(text) not in usual]:
        guess = codes.guess_codes(texts) if layer.role is Role.VALVE and not any(found) else ""
        remedy = (
            f'If the rarer one means shut, set {parameter}_CODES="{guess}".'
            if guess
            else f"Say in {parameter}_CODES what each means: open, closed, cv, or out for what is not in use."
        )
        columns.warnings.append(
            f"The field '{field}' of '{layer.name}' holds {codes.census(unknown)}. That is taken as open. {remedy}"
        )
    if own or "status" in layer.chosen:
        return found
    said = f"The field '{field}' says that {{:,}} of the {len(found):,} features of '{layer.name}' are {{}}."
    if (unused := found.count(OUT)) > len(found) / 2:
        columns.warnings.append(f"{said.format(unused, 'not in use')} That cannot be, so it was passed over.")
        return [None] * len(found)
    if unused:
        columns.warnings.append(f"{said.format(unused, 'not in use')} They were left out: see the repairs layer.")
    if found.count("closed") > max(len(found) / 2, _FEW):
        remedy = f"If it means something else, say so in {parameter}_CODES, or choose {parameter}."
        columns.warnings.append(f"{said.format(found.count('closed'), 'shut')} {remedy}")
    return found


def valve_types(columns: Columns) -> list[str]:
    """A valve of no known type is an isolation valve."""
    choices = "where a meaning is gate, check, PRV, PSV, PBV, FCV, TCV, GPV or out"
    own = columns.codes("valve_type", lambda word: {**codes.VALVE_KINDS, OUT: OUT}.get(key(word)), choices)
    texts = columns.texts("valve_type")
    field = columns.used.get("valve_type", [""])[0]
    is_mode = columns.schema is INFOWORKS and plain_name(field) == "mode"
    found = codes.decode(texts, own, codes.INFOWORKS_MODES if is_mode else codes.VALVE_KINDS)
    if unknown := [text for text, kind in zip(texts, found) if text and not kind]:
        columns.warnings.append(
            f"The field '{field}' of '{columns.layer.name}' holds {codes.census(unknown)}. These are taken as "
            f"isolation valves. Say in VALVE_TYPE_CODES what each is, {choices}."
        )
    return [kind or "TCV" for kind in found]


def shut_by_opening(columns: Columns, types: Sequence[str]) -> list[int]:
    """The positions of the throttle valves that are 0% open."""
    openings = {at: share for at, share in enumerate(columns.numbers("opening")) if types[at] == "TCV"}
    if partly := [columns.name(at) for at, share in openings.items() if share and share < 100]:
        columns.warnings.append(
            f"These valves of '{columns.layer.name}' are partly shut, and were taken as open: {listing(partly)}. "
            "Give their loss coefficients in a field, and choose it as VALVE_SETTING."
        )
    return [at for at, share in openings.items() if share == 0]


def question_plainness(columns: Columns) -> None:
    """Say so where a layer was taken as plain or open for want of a field. All else must have been read."""
    layer = columns.layer
    wanted = ("valve_type", "status") if layer.role is Role.VALVE else ("status",)
    found = {*columns.used, *(["status"] if "opening" in columns.used else [])}
    missing = [name for name in wanted if name not in found]
    for name in missing if layer.features else ():
        what, taken = ("status", "open") if name == "status" else ("type", "plain isolation valves")
        text = f"No {what} was found in '{layer.name}', so all its {layer.role.value}s are taken as {taken}."
        is_doubtful = layer.role is Role.VALVE and (len(missing) > 1 or bool(columns.unread()))
        if is_doubtful or name in layer.codes or likely_fields(columns, name):
            columns.warnings.append(f"{text} {suggestion(columns, name)}".strip())
        else:
            columns.notes.append(text)
    if guessed := [field for name in wanted if columns.is_guessed(name) for field in columns.used.get(name, ())]:
        columns.warnings.append(
            f"No type or status of a usual name was found in '{layer.name}'. The likely fields, "
            f"{listing(map(repr, guessed))}, were read as InfoWorks means them. If that is wrong, choose VALVE_TYPE "
            "and VALVE_STATUS, and say in VALVE_STATUS_CODES which values mean shut."
        )
