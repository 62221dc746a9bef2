"""Imports run one way, and only the last three folders know QGIS."""

from __future__ import annotations

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

import dma_partitioner

PACKAGE = Path(dma_partitioner.__file__).parent
WITH_QGIS = ["layers", "toolbox", "gui"]
ORDER = [
    *("version", "errors", "progress", "icon_files"),
    *("epanet", "network", "inputs", "hydraulics", "clustering", "search", "design", "results", "editing", "api"),
    *WITH_QGIS,
]
QGIS = {"qgis", "processing", "osgeo"}
FORBIDDEN = {"PyQt5", "PyQt6", "pandas", "matplotlib", "multiprocessing"}


def name_of(file: Path) -> str:
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(file): file for file in PACKAGE.rglob("*.py") if file != PACKAGE / "__init__.py"}


def imported_by(file: Path) -> Iterator[str]:
    """Every module that a file imports, in functions too, by its full name."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), name_of(file.with_name("__init__.py")))
            names = (f"{module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else module for name in names)


IMPORTS = [(module, imported) for module, file in MODULES.items() for imported in imported_by(file)]


CLASSES = [
    (module, node)
    for module, file in MODULES.items()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
    if isinstance(node, ast.ClassDef)
]


def rank(module: str) -> int:
    return ORDER.index(module.split(".")[1])


def test_imports_point_up_the_list_of_folders() -> None:
    assert [(module, other) for module, other in IMPORTS if other in MODULES and rank(other) > rank(module)] == []


def test_no_modules_import_each_other_in_a_circle() -> None:
    sorter = graphlib.TopologicalSorter()
    for module, other in IMPORTS:
        sorter.add(module, other)
    assert set(sorter.static_order()) >= {module for module, _ in IMPORTS}


def test_the_core_does_not_import_qgis() -> None:
    users = {module for module, other in IMPORTS if other.split(".")[0] in QGIS}
    assert {ORDER[rank(module)] for module in users} == set(WITH_QGIS)


def test_nothing_is_imported_that_a_user_may_lack() -> None:
    assert [(module, other) for module, other in IMPORTS if other.split(".")[0] in FORBIDDEN] == []
    assert {module for module, other in IMPORTS if other.split(".")[0] == "wntr"} <= {
        "dma_partitioner.api",
        "dma_partitioner.inputs.inp.wntr_model",
    }


def test_no_class_name_stands_for_two_things() -> None:
    homes = defaultdict(list)
    for module, node in CLASSES:
        homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_each_class_of_the_search_has_a_docstring() -> None:
    classes = [node for module, node in CLASSES if module.startswith("dma_partitioner.search.")]
    assert classes
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_importing_the_package_loads_neither_qgis_nor_numpy() -> None:
    program = "import sys, dma_partitioner; print(sorted({'qgis', 'numpy', 'scipy', 'networkx'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=PACKAGE.parent, text=True) == "[]\n"
