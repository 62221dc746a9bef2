"""Where EPANET can have a pressure-reducing valve."""

from __future__ import annotations

import numpy as np

from .model import LinkKind, Network, NodeKind


def why_no_prv(network: Network, link: int, node: int) -> str | None:
    """Why no valve can stand between this link and this node; None if one can."""
    name, kind = network.node_ids[node], network.link_kind
    if node not in network.ends[link]:
        return f"node {name} is no end of it"
    if not network.in_service[link]:
        return "it is closed in the model"
    if network.node_kind[node] != NodeKind.JUNCTION:
        return f"node {name} is a tank or a reservoir"
    if kind[link] == LinkKind.PRV:
        return "it is a pressure-reducing valve of the model already"
    starts, ends = (network.ends == node).T
    rivals = ((kind == LinkKind.PRV) & (starts | ends)) | (np.isin(kind, (LinkKind.PSV, LinkKind.FCV)) & starts)
    if rivals.any():
        return f"the model's own valve {network.link_ids[int(np.argmax(rivals))]} stands at node {name}"
    return None
