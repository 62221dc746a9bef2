"""From a WNTR model to a Network, by way of an .inp file. What that form cannot hold is refused or warned of."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError, listing
from ...network.model import Network
from .reader import read_model

_OWN_PRESSURES = ("minimum_pressure", "required_pressure", "pressure_exponent")


def read_wntr(model: Any) -> Network:
    from wntr.network import write_inpfile

    if leaks := [name for name, node in model.nodes() if getattr(node, "_leak", False)]:
        raise InputError(
            f"The WNTR model has leaks at {listing(leaks)}, which EPANET cannot simulate. Remove each, and give its "
            "junction an emitter_coefficient of discharge_coeff * area * (2 * 9.81) ** 0.5."
        )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, f"{Path(model.name or 'model').stem}.inp")
        try:
            write_inpfile(model, str(file))
        except (ValueError, TypeError, AttributeError, KeyError, RuntimeError) as error:
            raise InputError(f"WNTR cannot write this model for EPANET: {error}. Remove what EPANET lacks.") from None
        network = read_model(file)
    lost = [
        f"EPANET knows no {what}, so they were left out: {listing(names)}." for what, names in _lost(model) if names
    ]
    return replace(network, warnings=(*lost, *network.warnings))


def _lost(model: Any) -> Iterator[tuple[str, list[str]]]:
    from wntr.network import Link
    from wntr.network.controls import Control, SimTimeCondition

    if model.options.hydraulic.demand_model.upper() in ("PDA", "PDD"):
        own = [name for name, node in model.junctions() if any(getattr(node, key, None) for key in _OWN_PRESSURES)]
        yield "pressures of a junction's own for pressure-driven demand", own
    yield "ends of patterns that do not repeat (wrap=False)", [name for name, each in model.patterns() if not each.wrap]
    if getattr(model.options.time, "pattern_interpolation", False):
        yield "slopes between a pattern's steps (pattern_interpolation)", model.pattern_name_list
    targets = {name: [action.target() for action in control.actions()] for name, control in model.controls()}
    odd = [
        name
        for name, pairs in targets.items()
        if not all(isinstance(target, Link) and what in ("status", "setting", "base_speed") for target, what in pairs)
    ]
    yield "controls of anything but a link's status, setting or speed", odd
    timed = [(name, each.condition) for name, each in model.controls() if isinstance(each, Control)]
    repeats = [name for name, when in timed if isinstance(when, SimTimeCondition) and getattr(when, "_repeat", False)]
    yield "repeats of a control at a time of the run", repeats
