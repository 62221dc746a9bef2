"""An open EPANET project. Elements are counted from 0 here, and values come in the file's own units."""

from __future__ import annotations

import ctypes
import locale
import os
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import EngineError, InputError
from . import library, memory
from .codes import FIRST_ERROR, FLOW_UNITS, LITRES_PER_CUBIC_FOOT, METRES_PER_FOOT, Count, Option, Time
from .folders import engine_folder

_PARSER = threading.RLock()
_ID_BYTES = 64
_SLOW = ("EN_openH", "EN_nextQ")


class ParseError(InputError):
    """EPANET refused the input. `report` holds its list of the lines at fault."""

    def __init__(self, message: str, report: bytes) -> None:
        super().__init__(message)
        self.report = report


class Control(NamedTuple):
    link: int
    node: int
    """The tank or junction that it watches, or -1 for a control that goes by time."""


class Project:
    """One thread at a time may use a project."""

    def __init__(self, engine_input: bytes) -> None:
        self.library = _holding_the_lock(library.load())
        """For the quick calls. Letting go of Python's lock for each would cost far more than the call."""
        self.parallel = library.load()
        """For solving, during which other threads run."""
        # EN_createproject would allocate the same zeroed block, but also drop three files in the working directory.
        self.handle = (ctypes.c_double * (memory.PROJECT_BYTES // 8))()
        self._finalizer = weakref.finalize(self, _release, self.library, self.handle)
        self._open(engine_input)
        self.node_count = self.count(Count.NODES)
        self.link_count = self.count(Count.LINKS)
        unit = self.integer("EN_getflowunits")
        self.flow_unit = list(FLOW_UNITS)[unit]
        self.is_us = unit < 5
        self.metres = METRES_PER_FOOT if self.is_us else 1.0
        self.litres_per_second = LITRES_PER_CUBIC_FOOT / FLOW_UNITS[self.flow_unit]

    def __enter__(self) -> Project:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._finalizer()

    def call(self, function: str, *arguments: Any) -> int:
        """Call the toolkit; floats go as doubles. Returns a warning's code, and raises on an error."""
        converted = [ctypes.c_double(value) if isinstance(value, float) else value for value in arguments]
        code: int = getattr(self.parallel if function in _SLOW else self.library, function)(self.handle, *converted)
        if code >= FIRST_ERROR:
            raise EngineError(f"EPANET failed in {function}. {self.error_text(code)}.")
        return code

    def error_text(self, code: int) -> str:
        text = ctypes.create_string_buffer(256)
        self.library.EN_geterror(code, text, 255)
        return text.value.decode("ascii", "replace")

    def integer(self, function: str, *arguments: Any) -> int:
        """Call a function whose last argument receives an integer."""
        value = ctypes.c_int()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def real(self, function: str, *arguments: Any) -> float:
        """Call a function whose last argument receives a number."""
        value = ctypes.c_double()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def seconds(self, function: str, *arguments: Any) -> int:
        """Call a function whose last argument receives a time."""
        value = ctypes.c_long()
        self.call(function, *arguments, ctypes.byref(value))
        return value.value

    def count(self, what: Count) -> int:
        return self.integer("EN_getcount", what)

    def option(self, option: Option) -> float:
        return self.real("EN_getoption", option)

    def set_option(self, option: Option, value: float) -> None:
        self.call("EN_setoption", option, float(value))

    def time(self, what: Time) -> int:
        return self.seconds("EN_gettimeparam", what)

    def set_time(self, what: Time, seconds: int) -> None:
        self.call("EN_settimeparam", what, ctypes.c_long(seconds))

    def node_values(self, code: int, nodes: Iterable[int] | None = None) -> np.ndarray:
        return self._values(self.library.EN_getnodevalue, code, range(self.node_count) if nodes is None else nodes)

    def link_values(self, code: int, links: Iterable[int] | None = None) -> np.ndarray:
        return self._values(self.library.EN_getlinkvalue, code, range(self.link_count) if links is None else links)

    def set_node(self, node: int, code: int, value: float) -> None:
        self.call("EN_setnodevalue", int(node) + 1, code, float(value))

    def set_link(self, link: int, code: int, value: float) -> None:
        self.call("EN_setlinkvalue", int(link) + 1, code, float(value))

    def node_ids(self) -> list[bytes]:
        return [self.name("EN_getnodeid", node) for node in range(self.node_count)]

    def link_ids(self) -> list[bytes]:
        return [self.name("EN_getlinkid", link) for link in range(self.link_count)]

    def name(self, function: str, position: int) -> bytes:
        text = ctypes.create_string_buffer(_ID_BYTES)
        self.call(function, position + 1, text)
        return text.value

    def node_kinds(self) -> np.ndarray:
        return np.array([self.integer("EN_getnodetype", node + 1) for node in range(self.node_count)], np.int8)

    def link_kinds(self) -> np.ndarray:
        return np.array([self.integer("EN_getlinktype", link + 1) for link in range(self.link_count)], np.int8)

    def link_ends(self) -> np.ndarray:
        start, end = ctypes.c_int(), ctypes.c_int()
        ends = []
        for link in range(self.link_count):
            self.library.EN_getlinknodes(self.handle, link + 1, ctypes.byref(start), ctypes.byref(end))
            ends.append((start.value - 1, end.value - 1))
        return np.array(ends, np.int64).reshape(-1, 2)

    def demands(self, node: int) -> list[tuple[float, int]]:
        """A junction's base demands, each with the number of its pattern (0 for none)."""
        return [
            (self.real("EN_getbasedemand", node + 1, number), self.integer("EN_getdemandpattern", node + 1, number))
            for number in range(1, self.integer("EN_getnumdemands", node + 1) + 1)
        ]

    def pattern(self, number: int) -> np.ndarray:
        """The multipliers of a pattern. Number 0 is the constant 1."""
        if number == 0:
            return np.ones(1)
        periods = range(1, self.integer("EN_getpatternlen", number) + 1)
        return np.array([self.real("EN_getpatternvalue", number, period) for period in periods] or [1.0])

    def controls(self) -> list[Control]:
        kind, link, node = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        setting, level = ctypes.c_double(), ctypes.c_double()
        answers: list[Any] = [kind, link, setting, node, level]
        found = []
        for number in range(1, self.count(Count.CONTROLS) + 1):
            self.call("EN_getcontrol", number, *map(ctypes.byref, answers))
            found.append(Control(link.value - 1, node.value - 1))
        return found

    def ruled_links(self) -> Iterator[int]:
        """The links on which some rule acts."""
        link, thens, elses = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        whole, real = ctypes.byref(ctypes.c_int()), ctypes.byref(ctypes.c_double())
        for rule in range(1, self.count(Count.RULES) + 1):
            self.call("EN_getrule", rule, whole, ctypes.byref(thens), ctypes.byref(elses), real)
            for function, actions in (("EN_getthenaction", thens.value), ("EN_getelseaction", elses.value)):
                for action in range(1, actions + 1):
                    self.call(function, rule, action, ctypes.byref(link), whole, real)
                    yield link.value - 1

    def views(self) -> memory.Views | None:
        """The open solver's result arrays, where they can be found."""
        version = ctypes.c_int()
        self.library.EN_getversion(ctypes.byref(version))
        if version.value // 100 != 202:
            return None
        accuracy = self.option(Option.ACCURACY)
        self.set_option(Option.ACCURACY, memory.MARK)
        views = memory.find_views(self.handle, self.node_count, self.link_count)
        self.set_option(Option.ACCURACY, accuracy)
        return views

    def _values(self, getter: Any, code: int, positions: Iterable[int]) -> np.ndarray:
        value = ctypes.c_double()
        handle, pointer, code, values = self.handle, ctypes.byref(value), int(code), []
        for position in positions:
            getter(handle, int(position) + 1, code, pointer)
            values.append(value.value)
        return np.array(values, dtype=float)

    def _open(self, engine_input: bytes) -> None:
        with _PARSER, _decimal_points(), engine_folder() as (folder, c_folder):
            (folder / "model.inp").write_bytes(engine_input)
            model, report = c_folder + b"/model.inp", folder / "report.txt"
            code = self.parallel.EN_open(self.handle, model, os.fsencode(os.devnull), b"")
            if code >= FIRST_ERROR:
                # Only a failure is worth a report file, which would stay open for the project's life.
                _release(self.library, self.handle)
                self.library.EN_open(self.handle, model, c_folder + b"/report.txt", b"")
                self.close()
                raise ParseError(self.error_text(code), report.read_bytes() if report.exists() else b"")
        self.call("EN_setreport", b"MESSAGES NO")
        self.call("EN_setstatusreport", 0)


@cache
def _holding_the_lock(engine: ctypes.CDLL) -> ctypes.CDLL:
    return ctypes.PyDLL(engine._name, handle=engine._handle)


def _release(engine: ctypes.CDLL, handle: ctypes.Array[ctypes.c_double]) -> None:
    with _PARSER:
        engine.EN_closeQ(handle)
        engine.EN_closeH(handle)
        engine.EN_close(handle)
        ctypes.memset(handle, 0, ctypes.sizeof(handle))


@contextmanager
def _decimal_points() -> Iterator[None]:
    """EPANET reads numbers by the locale, and QGIS adopts the user's."""
    if locale.localeconv()["decimal_point"] == ".":
        yield
        return
    users = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, users)
