"""Choosing features by a QGIS expression."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeature, QgsFeatureRequest, QgsFields

from ..errors import InputError, listing
from .compat import plain, tr


def matching(
    text: str, fields: QgsFields, features: Iterable[tuple[int, QgsFeature]], context: QgsExpressionContext, label: str
) -> list[int]:
    """The positions of the features for which an expression is true. `label` names the expression in messages."""
    expression = _parsed(text, fields, label)
    context = QgsExpressionContext(context)
    context.setFields(fields)
    expression.prepare(context)
    found = []
    for position, feature in features:
        context.setFeature(feature)
        value = plain(expression.evaluate(context))
        if expression.hasEvalError():
            message = tr("{label} cannot be worked out: {cause}. Correct the expression.")
            raise InputError(message.format(label=label, cause=expression.evalErrorString()))
        if value not in (None, 0, 1):
            message = tr("{label} gives {value!r}, not true or false. Write a condition, such as \"id\" = 'P1'.")
            raise InputError(message.format(label=label, value=value))
        if value:
            found.append(position)
    return sorted(found)


def _parsed(text: str, fields: QgsFields, label: str) -> QgsExpression:
    expression = QgsExpression(text)
    if expression.hasParserError():
        message = tr("{label} is no valid expression: {cause}. Correct it.")
        raise InputError(message.format(label=label, cause=" ".join(expression.parserErrorString().split())))
    columns = set(expression.referencedColumns()) - {QgsFeatureRequest.ALL_ATTRIBUTES}
    if unknown := sorted(name for name in columns if fields.lookupField(name) < 0):
        message = tr("{label} uses fields that do not exist: {unknown}. There are: {known}. Put text in 'quotes'.")
        raise InputError(message.format(label=label, unknown=listing(unknown), known=listing(fields.names(), 30)))
    return expression
