"""Makes a scheme hold with its pressure-reducing valves, which the searches do not allow for, by easing them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Callable

from ..errors import ConflictError, listing
from ..hydraulics.service import Service
from ..progress import Progress
from .check import check
from .scheme import Scheme

_RISES = (0, 0.5, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40, math.inf)
"""Metres by which a valve may be raised. The last removes it."""


def eased(scheme: Scheme, progress: Progress, service: Service) -> Scheme:
    """The scheme itself if it holds. Else its valves are raised together until it does, and each is lowered again."""

    def holds(steps: Mapping[int, int]) -> bool:
        return check(_raised(scheme, steps), progress.part(1, 1), service).design.holds

    if not scheme.prvs or holds({}):
        return scheme
    free, last = sorted(scheme.prvs.keys() - scheme.locked_links), len(_RISES) - 1
    if not holds(dict.fromkeys(free, last)):
        if locked := scheme.locked_links.intersection(scheme.prvs):
            raise ConflictError(
                f"No design was found that holds with the locked pressure-reducing valves on "
                f"{listing(scheme.ids(locked))}, so nothing was changed. Unlock them, and try again."
            )
        return scheme
    common = _least(lambda step: holds(dict.fromkeys(free, step)), last)
    steps = dict.fromkeys(free, common)

    def lowered(link: int) -> int:
        return _least(lambda step: holds({**steps, link: step}), steps[link])

    for link in free if len(free) > 1 else ():
        steps[link] = lowered(link)
    return _raised(scheme, steps)


def easing_text(old: Scheme, new: Scheme) -> str:
    """What has become of the old scheme's valves. Empty if they are as they were."""
    changes = [
        f"{prv.link} raised from {prv.setting:.1f} to {new.prvs[link].setting:.1f} m"
        if link in new.prvs
        else f"{prv.link} removed"
        for link, prv in sorted(old.prvs.items())
        if new.prvs.get(link) != prv
    ]
    if not changes:
        return ""
    return (
        f"Pressure-reducing valves had to change for the design to hold: {listing(changes)}. "
        "Lock a valve to keep it as it is. 'Regulate pressure' looks for further ones."
    )


def _raised(scheme: Scheme, steps: Mapping[int, int]) -> Scheme:
    prvs = {link: prv._replace(setting=prv.setting + _RISES[steps.get(link, 0)]) for link, prv in scheme.prvs.items()}
    return replace(scheme, prvs={link: prv for link, prv in prvs.items() if math.isfinite(prv.setting)})


def _least(holds: Callable[[int], bool], most: int) -> int:
    """By bisection, given that `most` holds. Whatever it gives has held. Most valves need no rise, so 0 comes first."""
    least = step = 0
    while least < most:
        least, most = (least, step) if holds(step) else (step + 1, most)
        step = (least + most) // 2
    return most
