import random

import pytest

from dma_partitioner.inputs.tables.spreadsheet import guard, unguard


@pytest.mark.parametrize("text", ["=1+1", " =A1", "+SUM(A1)", "-2+3", "@SUM(1)", "-cmd|' /C calc'!A0", "\tx", "\rx"])
def test_formulas_get_an_apostrophe(text):
    assert guard(text) == f"'{text}"


@pytest.mark.parametrize("text", ["J-1", "007", "-12", "~@Pump-1", "@P-1", "'t Hof", ""])
def test_ordinary_ids_stay_as_they_are(text):
    assert guard(text) == unguard(text) == text


def test_any_text_comes_back():
    generator = random.Random(1)
    for _ in range(2000):
        text = "".join(generator.choices("'=+-@ \ta1(", k=generator.randrange(5)))
        assert unguard(guard(text)) == text
