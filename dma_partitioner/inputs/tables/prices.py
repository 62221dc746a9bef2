"""Reading a table of prices by diameter."""

from __future__ import annotations

import re

from ...errors import InputError
from ...network.constraints import Price
from . import cells
from .sheets import Sheet

DIAMETER_TITLES = ("diameter", "diameter (mm)", "diameter mm", "dn")
METER_TITLES = ("meter", "meter price", "meter cost")
VALVE_TITLES = ("valve", "valve price", "valve cost")
NARROWEST_MAIN = 40
"""Millimetres. A table that ends below it is in inches or metres."""
_CURRENCY = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$")


def read_prices(sheet: Sheet) -> list[Price]:
    """The prices by rising diameter."""
    rows = sheet.columns(DIAMETER_TITLES, METER_TITLES, VALVE_TITLES)
    if not rows:
        raise InputError(f"{sheet.name} holds no prices. Add a row for each diameter.")
    prices: dict[float, Price] = {}
    for row in rows:
        place = f"{sheet.name}, row of diameter {row[0] or '(empty)'}"
        titles = ("diameter", "meter", "valve")
        price = Price(*(_amount(cell, f"{place}: '{title}'") for cell, title in zip(row, titles)))
        if prices.setdefault(price.diameter, price) != price:
            raise InputError(f"{place}: this diameter has two different prices. Keep one row.")
    if max(prices) < NARROWEST_MAIN:
        raise InputError(f"The widest diameter in {sheet.name} is {max(prices):g}. Give diameters in millimetres.")
    return [prices[diameter] for diameter in sorted(prices)]


def _amount(cell: str | None, place: str) -> float:
    spelling = _CURRENCY.sub("", cell or "")
    try:
        # Either mark commonly parts the thousands of a price, so neither '4.200' nor '4,200' is taken for 4.2.
        amount = cells.number(spelling, decimal_comma="." in spelling)
    except ValueError as error:
        raise InputError(f"{place}: {error}. Write a plain number, without a mark between the thousands.") from None
    if amount is None or amount < 0:
        raise InputError(f"{place} is {'empty' if amount is None else 'negative'}. Give a number of 0 or more.")
    return amount
