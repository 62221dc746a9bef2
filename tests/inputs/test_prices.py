import pytest

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.tables.prices import DIAMETER_TITLES, read_prices
from dma_partitioner.inputs.tables.sheets import Sheet
from dma_partitioner.network.constraints import Price


def prices(tmp_path, text, encoding="utf-8"):
    (tmp_path / "prices.csv").write_text(text, encoding=encoding)
    return read_prices(Sheet.read(tmp_path / "prices.csv", DIAMETER_TITLES))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "diameter,meter,valve\n300,9000,1500\n150,4200.5,600\n",
        "Prices\n\nValve;Meter;Diameter (mm)\n600;4.200,50;DN150\n\n1500;9000;DN 300\n",
        'diameter,meter,valve\n150,"€4,200.50",600 €\n300,9000,1500\n300,9000,1500\n',
    ],
)
def test_prices_as_people_write_them(tmp_path, text, encoding):
    assert prices(tmp_path, text, encoding) == [Price(150, 4200.5, 600), Price(300, 9000, 1500)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "holds no prices"),
        ("150;;6", "diameter 150: 'meter' is empty"),
        ("150;5;-6", "'valve' is negative"),
        ("150;ask;6", "'ask' is not a number"),
        ("150;4,200;6", "could mean 4200 or 4.2"),
        ("150;4.200;600", "could mean 4200 or 4.2"),
        ("150;5;6\n150;7;6", "two different prices"),
        ("6;5;6\n12;7;6", "millimetres"),
    ],
)
def test_doubtful_prices_are_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        prices(tmp_path, f"diameter;meter;valve\n{rows}\n")
