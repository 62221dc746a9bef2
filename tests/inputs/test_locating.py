import pytest

from dma_partitioner.inputs.drawing import Ground
from dma_partitioner.inputs.inp.reader import read_text
from dma_partitioner.inputs.tables.locating import Locator, Mark

TEE = """
[JUNCTIONS]
1 0 1
2 0 1
3 0 1
[RESERVOIRS]
R 50
[PIPES]
main R 1 100 300 130
onward 1 2 100 200 130
branch 1 3 100 100 130
[COORDINATES]
R 0 0
1 100 0
2 200 0
3 100 100
[OPTIONS]
UNITS LPS
"""


@pytest.fixture(scope="module")
def tee():
    return read_text(TEE, "tee")


@pytest.mark.parametrize(
    ("mark", "links"),
    [
        (Mark((150, 4), None), ["onward"]),
        (Mark((150, 6), None), []),
        (Mark((100, 0), None), ["branch", "onward", "main"]),
        (Mark((150, 0), "main"), ["main"]),
        (Mark((150, 0), "misspelt"), []),
    ],
)
def test_links(tee, mark, links):
    [found] = Locator(tee, Ground(), reach=5).links([mark])
    assert [tee.link_ids[link] for link in found] == links


@pytest.mark.parametrize(
    ("mark", "node"),
    [(Mark(None, "3"), "3"), (Mark((160, 1), None), "2"), (Mark((160, 1), "3"), "2"), (Mark((1, 1), None), "1")],
    ids=["by name", "nearer end", "a hydrant's own number", "never a reservoir"],
)
def test_nodes(tee, mark, node):
    assert Locator(tee, Ground(), reach=5).nodes([mark]) == [tee.node_index[node]]


def test_the_reach_is_in_metres(tee):
    assert Locator(tee, Ground((0.3048, 0.3048)), reach=5).links([Mark((150, 15), None)]) == [
        [tee.link_index["onward"]]
    ]
