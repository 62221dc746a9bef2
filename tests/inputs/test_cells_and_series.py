"""Numbers, names, patterns and curves as people type them."""

import numpy as np
import pytest

from dma_partitioner.inputs.tables import cells
from dma_partitioner.inputs.tables.matching import IdMatcher
from dma_partitioner.inputs.tables.series import curve_text, parse_curve, parse_pattern, resample


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((150, 150), (" 150 ", 150), ("DN150", 150), ("dn 150", 150), ("12,5", 12.5), ("0,125", 0.125)),
        *(("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1\xa0234,5", 1234.5), ("1,234,567", 1234567), ("1.200", 1.2)),
        *(("1,5E+03", 1500), ("−3", -3), (None, None), ("", None), ("NULL", None)),
    ],
)
def test_numbers(cell, value):
    assert cells.number(cell) == value


@pytest.mark.parametrize("cell", ["nan", float("inf"), "1e999", "1,200", "1_000", "6 in", "1.2.3"])
def test_what_is_no_number(cell):
    with pytest.raises(ValueError, match=r"number|could mean"):
        cells.number(cell)


def test_a_column_with_decimal_commas_settles_a_comma_and_unsettles_a_point():
    assert cells.number("1,200", decimal_comma=True) == 1.2
    with pytest.raises(ValueError, match=r"1200 or 1\.2"):
        cells.number("1.200", decimal_comma=True)


def test_names():
    assert [cells.text(cell) for cell in (7.0, 7, "007", " a b ", "", None)] == ["7", "7", "007", "a b", None, None]


def test_an_id_is_found_by_value_only_where_one_has_that_value():
    matcher = IdMatcher(["007", "12", "05", "005", "1.10"])
    assert [matcher.find(name) for name in ("7", "12.0", "5", "05", "1.1")] == ["007", "12", None, "05", "1.10"]
    assert IdMatcher(["M\xfcller"]).find("Mu\u0308ller") == "M\xfcller"


@pytest.mark.parametrize("text", ["0.5 1.5 1", "0,5 1,5 1", "0.5,1.5,1", "0.5, 1.5, 1", "0,5;1,5;1", "[0.5, 1.5, 1]"])
def test_patterns(text):
    assert parse_pattern(text) == [0.5, 1.5, 1]


def test_a_long_curve_is_thinned_to_fit_a_shapefile_and_keeps_its_ends():
    text, thinned = curve_text([(flow / 3, 100 - flow / 7) for flow in range(100)])
    assert thinned
    assert len(text) <= 254
    assert [parse_curve(text)[at][0] for at in (0, -1)] == [0, 33]


def test_resampling_keeps_the_volume_and_wraps_round():
    assert resample([1, 3], 10, np.array([-5, 5, 10, 20, 60])).tolist() == [2, 1, 3, 2]
