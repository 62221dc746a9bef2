"""Views of the solver's own result arrays.

EPANET 2.2 hands out results one number a call, which costs as much as a solve and holds Python's lock meanwhile.
Its project starts the hydraulic state with six array pointers, followed by the tolerances and then the accuracy.
We own the project's memory, so we can find the accuracy in it and count back. The caller checks each view against
the toolkit before it trusts it, and reads through the toolkit where there is none.
"""

from __future__ import annotations

import ctypes
from typing import NamedTuple

import numpy as np

PROJECT_BYTES = 1 << 17
"""Several times the size of EPANET's project structure."""

MARK = 0.000123456789
"""An accuracy that no other field holds."""

_POINTERS = 6
_TOLERANCES = 9
_HEAD, _DEMAND, _FLOW = 0, 1, 4


class Views(NamedTuple):
    """In feet and cubic feet per second. Valid until the project closes."""

    head: np.ndarray
    demand: np.ndarray
    flow: np.ndarray


def find_views(project: ctypes.Array[ctypes.c_double], nodes: int, links: int) -> Views | None:
    """The arrays of a project whose accuracy is set to MARK, or None if it is not laid out as we know it."""
    reals = np.ctypeslib.as_array(project)
    marks = np.flatnonzero(reals == MARK)
    if ctypes.sizeof(ctypes.c_void_p) != 8 or len(marks) != 1:
        return None
    first_tolerance = int(marks[0]) - _TOLERANCES
    pointers = reals.view(np.uint64)[first_tolerance - _POINTERS : first_tolerance]
    if not (
        1e-12 < reals[first_tolerance] < 1e3 and len(set(pointers)) == _POINTERS and all(map(_is_address, pointers))
    ):
        return None

    def view(position: int, count: int) -> np.ndarray:
        return np.ctypeslib.as_array((ctypes.c_double * (count + 1)).from_address(int(pointers[position])))[1:]

    return Views(view(_HEAD, nodes), view(_DEMAND, nodes), view(_FLOW, links))


def _is_address(word: np.uint64) -> bool:
    return 1 << 16 < int(word) < 1 << 48 and int(word) % 8 == 0
