"""Short ways to define the common kinds of parameter. One without a default is optional.

A parameter that gives a setting has that setting's default.
"""

from __future__ import annotations

from enum import Enum
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
)

from ...design.settings import DEFAULTS
from ...layers.compat import FIELD_TYPE, NUMBER_TYPE, OPTIONAL, SOURCE_TYPES, tr


def number(
    name: str, label: str, default: float | None = None, least: float | None = 0, most: float | None = None
) -> QgsProcessingParameterNumber:
    default = DEFAULTS.get(name.lower(), default)
    parameter = _bounded(name, label, NUMBER_TYPE.Double, default, least, most)
    parameter.setMetadata({"widget_wrapper": {"decimals": 4 if default and default < 0.1 else 2}})
    return parameter


def whole(
    name: str, label: str, default: int | None = None, least: int | None = 0, most: int | None = None
) -> QgsProcessingParameterNumber:
    return _bounded(name, label, NUMBER_TYPE.Integer, DEFAULTS.get(name.lower(), default), least, most)


def optional(parameter: QgsProcessingParameterNumber) -> QgsProcessingParameterNumber:
    """For a number that a step has gained. The modeler calls a saved model invalid that lacks a mandatory one."""
    parameter.setFlags(parameter.flags() | OPTIONAL)
    return parameter


def flag(name: str, label: str, default: bool = False) -> QgsProcessingParameterBoolean:
    return QgsProcessingParameterBoolean(name, label, default)


def choice(name: str, label: str, options: type[Enum], default: Enum | None = None) -> QgsProcessingParameterEnum:
    """A list of an enum's values, in the enum's order. The first is the default unless another is given."""
    default = DEFAULTS.get(name.lower(), default)
    position = 0 if default is None else list(options).index(default)
    return QgsProcessingParameterEnum(name, label, [tr(option.value) for option in options], defaultValue=position)


def source(
    name: str, label: str, geometry: str = "table", optional: bool = True
) -> QgsProcessingParameterFeatureSource:
    """A layer of 'point', 'line' or 'polygon' features, or with 'table' any layer or table."""
    return QgsProcessingParameterFeatureSource(name, label, [SOURCE_TYPES[geometry]], optional=optional)


def field(name: str, label: str, parent: str, numeric: bool = False) -> QgsProcessingParameterField:
    kind = FIELD_TYPE.Numeric if numeric else FIELD_TYPE.Any
    return QgsProcessingParameterField(name, label, parentLayerParameterName=parent, type=kind, optional=True)


def expression(name: str, label: str, parent: str) -> QgsProcessingParameterExpression:
    return QgsProcessingParameterExpression(name, label, parentLayerParameterName=parent, optional=True)


def _bounded(
    name: str, label: str, kind: Any, default: float | None, least: float | None, most: float | None
) -> QgsProcessingParameterNumber:
    parameter = QgsProcessingParameterNumber(name, label, kind, default, optional=default is None)
    if least is not None:
        parameter.setMinimum(least)
    if most is not None:
        parameter.setMaximum(most)
    return parameter
