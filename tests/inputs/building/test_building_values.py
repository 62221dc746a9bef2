"""Cells, IDs, defaults and customers."""

import random

import pytest
from surveys import DEFAULTS, built, layer, links, node_at, nodes, repairs, survey, warnings

from dma_partitioner.errors import DmaError, InputError
from dma_partitioner.inputs.building.build import build
from dma_partitioner.inputs.building.settings import BuildSettings, DiameterUnit, FlowUnit, Formula
from dma_partitioner.inputs.building.survey import Role, Survey
from dma_partitioner.inputs.checks import find_problems
from dma_partitioner.inputs.inp.compose import network_from

MAIN, NEXT = [(0, 0), (100, 0)], [(100, 0), (200, 0)]
SOURCE = [((0, 0), {"id": "R", "head": 50})]


@pytest.mark.parametrize("cell", [150, 150.0, "150", " 150 ", "150,0", "DN150", "dn 150"])
def test_a_diameter_is_read_however_it_is_typed(cell):
    assert links(built([(MAIN, {"Diameter": cell})]))["P1"].diameter == 150


def test_unreadable_cells_are_all_named_at_once():
    with pytest.raises(InputError, match=r"(?s)'length' of 'pipes'.*pipe A.*1200 or 1.2.*'diameter'.*pipe B \('big'"):
        built([(MAIN, {"id": "A", "length": "1,200"}), (NEXT, {"id": "B", "diameter": "big"})])


def test_ids_come_back_as_written():
    names = [7.0, "007", "Rue de l'Église; tronçon n° 12, côté cour"]
    result = built([([(0, 0), (9, y)], {"id": name}) for y, name in enumerate(names)], reservoirs=SOURCE)
    assert network_from(result.tables).link_ids == ["7", *names[1:]]


def test_a_field_name_may_have_accents_and_ids_in_the_wrong_encoding_are_pointed_out():
    result = built([(MAIN, {"Diâmetro": 75, "id": "S\N{REPLACEMENT CHARACTER}o 1"})])
    assert result.tables.links[0].diameter == 75
    assert "Choose the layer's encoding" in warnings(result)


def test_null_ids_are_generated_without_a_clash():
    result = built([(MAIN, {"id": None}), (NEXT, {"id": "P1"})])
    assert list(links(result)) == ["P1_2", "P1"]
    assert [repair.element for repair in repairs(result, "named")] == ["P1_2"]


def test_an_id_field_that_was_never_filled_in_is_passed_over():
    assert list(links(built([(MAIN, {"Id": 0}), (NEXT, {"Id": 0})]))) == ["P1", "P2"]


def test_duplicate_ids_are_named():
    with pytest.raises(InputError, match="In 'pipes': Pipe A is one of 2 with that ID"):
        built([(MAIN, {"id": "A"}), (NEXT, {"id": "A"})])


def test_layers_that_each_count_from_one_do_not_clash():
    result = built([MAIN], junctions=[((100, 0), {"id": 1})], reservoirs=[((0, 0), {"id": 1, "head": 9})])
    assert {name: row.kind for name, row in nodes(result).items()} == {"1": "junction", "R1": "reservoir"}


def test_a_chosen_field_wins_and_an_unknown_one_is_named():
    pipes = [(MAIN, {"diameter": 160, "inner": 141})]
    result = build(Survey(layer(Role.PIPE, pipes, {"diameter": "INNER"})), BuildSettings(**DEFAULTS))
    assert links(result)["P1"].diameter == 141
    with pytest.raises(InputError, match=r"no field 'bore'. Choose one of diameter, inner"):
        build(Survey(layer(Role.PIPE, pipes, {"diameter": "bore"})))


GAPS = {
    "pipes": [(MAIN, {"id": "A", "diameter": 200, "roughness": 0}), (NEXT, {"id": "B", "roughness": 90})],
    "junctions": [((0, 0), {"id": "J", "elevation": 0}), ((100, 0), {"id": "K"})],
}


def test_missing_values_are_named():
    expected = r"(?s)no diameter above 0: B.*no roughness above 0: A.*no elevation: K, the pipe end at \(200, 0\)"
    with pytest.raises(InputError, match=expected):
        build(survey(**GAPS))


def test_missing_values_are_filled_from_the_raster_and_the_defaults_and_listed():
    result = built(**GAPS, terrain=lambda points: [33.0 if x < 150 else None for x, _ in points])
    assert [(row.diameter, row.roughness) for row in result.tables.links] == [(200, 120), (100, 90)]
    assert [row.elevation for row in result.tables.nodes] == [0, 33, 10]
    assert [repair.element for repair in repairs(result, "filled")] == ["B", "A", "K", "N1"]


def test_a_reservoir_never_takes_the_ground_for_its_head():
    with pytest.raises(InputError, match="These reservoirs have no head: R1"):
        built([MAIN], reservoirs=[(0, 0)], terrain=lambda points: [5.0] * len(points))


def test_a_tank_needs_its_size_and_starts_half_full():
    with pytest.raises(InputError, match=r"(?s)no highest level: T1.*no diameter: T1"):
        built([MAIN], tanks=[(0, 0)])
    result = built([MAIN], tanks=[((0, 0), {"elevation": 40, "max_level": 5, "diameter": 9})])
    assert (nodes(result)["T1"].min_level, nodes(result)["T1"].init_level) == (0, 2.5)
    assert len(repairs(result, "filled")) == 2 + 1  # The other end has the default elevation.


def test_units_that_cannot_be_right_are_questioned():
    with pytest.raises(InputError, match=r"median diameter of the pipes is 6 mm. Are the diameters in inches"):
        built([(MAIN, {"diameter": 6})])
    with pytest.raises(InputError, match=r"median roughness of the pipes is 0.1.*Choose the head-loss formula"):
        built([(MAIN, {"roughness": 0.1})])
    settings = {"diameter_unit": DiameterUnit.INCHES, "formula": Formula.D_W}
    result = built([(MAIN, {"diameter": 6, "roughness": 0.1, "length": 328})], settings)
    assert (links(result)["P1"].diameter, links(result)["P1"].headloss) == (pytest.approx(152.4), "D-W")
    assert "3.28 times the length of the lines" in warnings(result)


def test_an_unknown_status_is_open_with_a_warning():
    result = built([(MAIN, {"status": "Abandoned"}), (NEXT, {"status": "SHUT"})])
    assert [row.status for row in result.tables.links] == ["open", "closed"]
    assert "holds 'Abandoned'" in warnings(result)


def test_customers_go_to_the_nearest_pipe_and_not_to_the_nearest_node():
    pipes = [MAIN, [(40, 12), (40, 90)]]
    customers = [((41, 4), {"demand": 86.4}), ((10, -9), {"demand": 43.2, "connections": 12}), ((70, 1), {})]
    result = built(pipes, {"customer_unit": FlowUnit.CMD}, customers=customers)
    found = {row.xy: (row.demand, row.customers) for row in result.tables.nodes if row.customers}
    assert found == {(0, 0): (pytest.approx(1.5, rel=1e-3), 13), (100, 0): (0, 1)}
    assert "count as connections alone: C3" in warnings(result)


def test_counted_customers_give_the_demand_and_reach_the_network():
    settings = {"demand_per_connection": 0.02, "pattern": "0,5 1,5"}
    result = built([MAIN], settings, reservoirs=SOURCE, customers=[(1, 5), (2, 5), (900, 900)])
    end = node_at(result, (100, 0))
    assert (end.demand, end.pattern) == (0.04, "0.5 1.5")
    assert network_from(result.tables).connections.sum() == 2
    assert "Customer C3 is more than 250 m from any pipe" in warnings(result)


def test_customers_keep_off_wide_mains():
    pipes = [(MAIN, {"diameter": 600}), ([(0, 30), (100, 30)], {"diameter": 100})]
    assert node_at(built(pipes, {"widest_service": 300}, customers=[(5, 1)]), (0, 30)).customers == 1


def test_customers_all_far_away_point_to_the_crs():
    with pytest.raises(InputError, match="Check the CRS"):
        built([MAIN], customers=[(5e5, 5e6)])


def test_the_total_scales_demands_or_is_spread_by_length():
    junctions = [((0, 0), {"demand": 1}), ((100, 0), {"demand": 3})]
    assert [row.demand for row in built([MAIN], {"total_demand": 8}, junctions=junctions).tables.nodes] == [2, 6]
    assert [row.demand for row in built([MAIN, NEXT], {"total_demand": 8}).tables.nodes] == [2, 4, 2]


@pytest.mark.parametrize("pattern", ["1 two", "1 -1", "0 0", "1 1 1 1 1 1 1"])
def test_a_bad_pattern_is_refused(pattern):
    with pytest.raises(InputError, match="daily pattern"):
        built([MAIN], {"pattern": pattern})


JUNK = [None, "", "x", "1,200", -1, 0, 1e30, float("nan"), float("inf"), True, "A", "R", "PRV", "cv", "closed", b"\0"]


def mutated(seed):
    """A small network of every kind of element, whose cells and points are then thrown about."""
    chance = random.Random(seed)

    def point():
        return (chance.choice([0, 0.1, 50, 50.2, 100]), chance.choice([0, 0.1, 50]))

    layers = {
        "pipes": [
            (MAIN, {"id": "A", "diameter": 100, "length": 100, "from_node": "R", "to_node": "J", "status": "open"}),
            ([(100, 0), (100, 50), (0, 50)], {"id": "B", "roughness": 100}),
            ([(50, 0), (50, 50)], {"id": "C"}),
        ],
        "junctions": [((100, 0), {"id": "J", "elevation": 5, "demand": 1, "connections": 3})],
        "reservoirs": [((0, 0), {"id": "R", "head": 50})],
        "tanks": [((0, 50), {"id": "T", "elevation": 40, "max_level": 5, "min_level": 1, "diameter": 9})],
        "pumps": [((20, 0), {"id": "U", "curve": "5 20", "power": None, "from_node": None, "to_node": None})],
        "valves": [((50, 20), {"id": "V", "type": "PRV", "setting": 20, "status": None})],
        "customers": [((60, 9), {"demand": 1, "connections": 2})],
    }
    for _ in range(chance.randint(1, 6)):
        name = chance.choice(list(layers))
        index = chance.randrange(len(layers[name]))
        geometry, cells = layers[name][index]
        if chance.random() < 0.4:
            layers[name][index] = (geometry, {**cells, chance.choice(list(cells)): chance.choice(JUNK)})
            continue
        is_line = name == "pipes" or (name in ("pumps", "valves") and chance.random() < 0.5)
        lines = [[point() for _ in range(chance.randint(2, 4))] for _ in range(chance.choice([0, 1, 1, 1, 2]))]
        layers[name].append((lines if is_line else point(), {**cells, "id": None}))
    return built(settings={"tolerance": chance.choice([0, 0.3, 0.3, 60])}, **layers)


def test_mutated_layers_give_a_network_or_our_own_error():
    networks = 0
    for seed in range(200):
        try:
            tables = mutated(seed).tables
            places = {row.id: row.xy for row in tables.nodes}
            assert len(places) == len(tables.nodes), seed
            assert len({row.id for row in tables.links}) == len(tables.links), seed
            for row in tables.links:
                assert (row.path[0], row.path[-1]) == (places[row.from_node], places[row.to_node]), seed
            assert all(problem.remedy for problem in find_problems(tables))
            networks += network_from(tables).link_count > 0
        except DmaError:
            pass
    assert networks > 60
