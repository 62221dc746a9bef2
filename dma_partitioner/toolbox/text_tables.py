"""Accepting the text tables that OGR refuses, such as a list of links in a single column."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingUtils

from ..inputs.tables.sheets import DELIMITED_SUFFIXES


def with_text_tables(
    step: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """The parameters, with each such file handed to QGIS's more patient reader of delimited text."""
    mended = dict(parameters)
    for definition in step.parameterDefinitions():
        name = definition.name()
        value = parameters.get(name)
        if (
            definition.type() != "source"
            or not isinstance(value, str)
            or not value.lower().endswith(DELIMITED_SUFFIXES)
        ):
            continue
        if os.path.isfile(value) and step.parameterAsSource(parameters, name, context) is None:
            uri = f"{Path(value).resolve().as_uri()}?type=csv&geomType=none&detectTypes=no"
            mended[name] = QgsProcessingUtils.encodeProviderKeyAndUri("delimitedtext", uri)
    return mended
