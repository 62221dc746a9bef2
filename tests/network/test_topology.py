import numpy as np
from grids import grid, ids

from dma_partitioner.network import topology

SPURS = """[JUNCTIONS]
a 0 1
b 0 1
c 0 1
[RESERVOIRS]
W 48
[PIPES]
spur 0_5 a 10 100 100
twin1 a b 10 100 100
twin2 a b 10 100 100
tail b c 10 100 100
second W 5_5 10 100 100"""


def test_a_sole_feed_is_a_link_whose_closing_cuts_a_node_off():
    network = grid(extra=SPURS)
    cuts_off = [not topology.supplied(network, only).all() for only in np.eye(network.link_count, dtype=bool)]
    assert ids(network, topology.sole_feeds(network)) == ids(network, np.array(cuts_off)) == ["spur", "tail"]
