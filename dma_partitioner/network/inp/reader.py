"""From an .inp file to a Network. EPANET does the parsing."""

from __future__ import annotations

import ctypes
from pathlib import Path

import numpy as np

from ...epanet.codes import HEADLOSS_FORMULAS, LinkValue, NodeValue, Option
from ...epanet.project import Project
from ..model import LinkKind, ModelText, Network, NodeKind


def read_model(path: str | Path) -> Network:
    data = Path(path).read_bytes()
    with Project(data) as project:
        node_kind, link_kind = project.node_kinds(), project.link_kinds()
        operated = (link_kind == LinkKind.PUMP) & (project.link_values(LinkValue.PATTERN) > 0)
        operated[[*(control.link for control in project.controls()), *project.ruled_links()]] = True
        headloss = HEADLOSS_FORMULAS[int(project.option(Option.HEADLOSS_FORMULA))]
        x, y = ctypes.c_double(), ctypes.c_double()
        xy = np.zeros((project.node_count, 2))
        for node in range(project.node_count):
            project.library.EN_getcoord(project.handle, node + 1, ctypes.byref(x), ctypes.byref(y))
            xy[node] = x.value, y.value
        tank = node_kind == NodeKind.TANK
        return Network(
            name=Path(path).stem,
            source=ModelText(data.decode("latin-1"), "latin-1", data),
            headloss=headloss,
            node_ids=[name.decode("latin-1") for name in project.node_ids()],
            node_kind=node_kind,
            xy=xy,
            elevation=project.node_values(NodeValue.ELEVATION) * project.metres,
            min_level=project.node_values(NodeValue.MIN_LEVEL) * project.metres * tank,
            max_level=project.node_values(NodeValue.MAX_LEVEL) * project.metres * tank,
            link_ids=[name.decode("latin-1") for name in project.link_ids()],
            link_kind=link_kind,
            ends=project.link_ends(),
            vertices={},
            length=project.link_values(LinkValue.LENGTH) * project.metres,
            diameter=project.link_values(LinkValue.DIAMETER) * (25.4 if project.is_us else 1),
            roughness=project.link_values(LinkValue.ROUGHNESS) * (project.metres if headloss == "D-W" else 1),
            starts_open=project.link_values(LinkValue.INITIAL_STATUS) > 0,
            operated=operated,
        )
