"""What EPANET 2.3 writes and EPANET 2.2 does not know."""

from __future__ import annotations

from ...errors import InputError
from .document import Document, Line
from .units import US_FLOW_UNITS


def remove_newer_features(document: Document) -> None:
    """Comment out what has no effect on the hydraulics, and refuse what has."""
    leakage = [section for section in document.sections if section.name == "LEAKAGE"]
    backflow = [line for line in document.lines("OPTIONS") if "BACKFLOW" in (line.word(0), line.word(1))]
    for line in document.lines("LEAKAGE"):
        if not all(map(_is_zero, line.tokens[1:])):
            raise _refusal(document, line, "pipe leakage ([LEAKAGE])", "Model the leaks as emitters or demands")
    for line in backflow:
        if line.word(-1) == "NO" and _has_emitters(document):
            raise _refusal(document, line, "BACKFLOW ALLOWED NO for emitters", "Set it to YES")
        line.mute()
    for line in document.lines("VALVES"):
        if line.word(4) == "PCV":
            raise _refusal(document, line, "a positional control valve (PCV)", "Make it a TCV of the same loss")
    for line in document.lines("CONTROLS", "RULES"):
        if line.word(-1) == "DISABLED" and line.word(0) != "RULE":
            raise _refusal(document, line, "a DISABLED control or rule", "Delete it or enable it")
    _check_units(document, saved_by_newer=bool(leakage or backflow))


def _check_units(document: Document, saved_by_newer: bool) -> None:
    """EPANET 2.2 ties the unit of pressure to that of flow."""
    units = document.option("UNIT")
    if units and units.word(1) == "CMS":
        raise _refusal(document, units, "the flow unit CMS", "Save the model in LPS")
    is_us = units is None or units.word(1) in US_FLOW_UNITS
    unknown = {"BAR", "FEET"}
    if saved_by_newer:
        unknown |= {"METERS", "KPA"} if is_us else {"PSI"}
    for line in document.lines("OPTIONS"):
        if line.word(0).startswith("PRES") and line.word(1) in unknown:
            remedy = f"Save the model with pressures in {'PSI' if is_us else 'METERS'}"
            raise _refusal(document, line, f"the pressure unit {line.word(1)} with these flow units", remedy)
        # EPANET 2.2 takes an emitter's coefficient per kPa then, and 2.3 still per metre.
        if line.word(0).startswith("PRES") and line.word(1) == "KPA" and saved_by_newer and _has_emitters(document):
            raise _refusal(
                document, line, "the pressure unit KPA with emitters", "Save the model with pressures in METERS"
            )


def _has_emitters(document: Document) -> bool:
    return not all(_is_zero(emitter.word(1)) for emitter in document.lines("EMITTERS"))


def _is_zero(token: str) -> bool:
    return not token.strip("0.,")


def _refusal(document: Document, line: Line, feature: str, remedy: str) -> InputError:
    return document.fault(line, f"{feature} is a feature of EPANET 2.3, and this plugin runs EPANET 2.2. {remedy}.")
