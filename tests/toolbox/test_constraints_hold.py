"""Each constraint on a made-up town: the design without it breaks it, and the design with it keeps it.

The checks use plain EPANET, WNTR and networkx, and none of the plugin's code.
"""

import copy
from collections import Counter

import networkx as nx
import pytest
import wntr
from grids import write_flatland
from outcomes import METHODS, Outcome, among, read_links, read_rows, read_zones, write_rows
from plain_epanet import Judge
from qgis.core import QgsProcessingException

PRESSURE = 12
SIZES = {"DMA_COUNT": 7, "MIN_CONNECTIONS": 400, "MAX_CONNECTIONS": 3500}
LONGER_BREEDING = {"POPULATION": 30, "GENERATIONS": 80}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
both_ways_to_draw = pytest.mark.parametrize("method", [METHODS["best"], METHODS["iterative"]], ids=["best", "paper"])


class Town:
    def __init__(self, folders):
        self._folders = folders
        self.path, self.zones_file = write_flatland(folders.mktemp("flatland"))
        self.model = wntr.network.WaterNetworkModel(str(self.path))
        self.ends = {name: (link.start_node_name, link.end_node_name) for name, link in self.model.links()}
        self.diameter = {name: round(pipe.diameter * 1000) for name, pipe in self.model.pipes()}
        self.customers = {name for name, junction in self.model.junctions() if junction.base_demand}
        self._judge = Judge(self.path.read_bytes(), PRESSURE)
        self._free = {}

    def run(self, step, method, **constraints):
        """A design that holds by plain EPANET."""
        given = {"ZONES": self.zones_file} if step == "divide" else SIZES
        settings = {"MODEL": self.path, "MIN_PRESSURE": PRESSURE, "METHOD": method, **given, **constraints}
        outcome = Outcome.of(step, self._folders.mktemp(step), **settings)
        assert self.faults(outcome.valves, outcome.zones) == {}
        return outcome

    def faults(self, closed, zones=None):
        return self._judge.judge(zones or read_zones(self.zones_file), closed).faults

    def free(self, step, method):
        if (step, method) not in self._free:
            self._free[step, method] = self.run(step, method)
        return self._free[step, method]

    def boundary(self, zones):
        return {link for link, (start, end) in self.ends.items() if zones[start] != zones[end]}

    def simulate(self, closed, fire=None):
        """The pressures and flows of its one state of demand. `fire` is a node and a flow in L/s."""
        model = copy.deepcopy(self.model)
        model.options.time.duration = 0
        for link in closed:
            model.get_link(link).initial_status = wntr.network.LinkStatus.Closed
        if fire:
            model.get_node(fire[0]).add_demand(fire[1] / 1000, None)
        model.reset_initial_values()
        results = wntr.sim.WNTRSimulator(model).run_sim()
        return results.node["pressure"].iloc[0], results.link["flowrate"].iloc[0] * 1000

    def inlets(self, outcome):
        flow = self.simulate(outcome.valves)[1]
        fed = (self.ends[link][int(flow[link] > 0)] for link in outcome.meters if abs(flow[link]) > 0.01)
        return Counter(outcome.zones[node] for node in fed)

    def stranded(self, closed):
        """The nodes with no path to a reservoir."""
        graph = nx.Graph([ends for link, ends in self.ends.items() if link not in closed])
        graph.add_edges_from(("source", reservoir) for reservoir in self.model.reservoir_name_list)
        return set(self.model.node_name_list) - nx.node_connected_component(graph, "source")

    def only_feeds(self, outcome):
        return [meter for meter in outcome.meters if self.stranded(outcome.valves | {meter})]

    def points(self, path, links):
        """A layer of points beside these pipes, with no IDs."""
        middles = (zip(*(self.model.get_node(end).coordinates for end in self.ends[link])) for link in sorted(links))
        return write_rows(path, "WKT,note", [(f"POINT ({sum(x) / 2 + 0.2} {sum(y) / 2})", "-") for x, y in middles])


@pytest.fixture(scope="module")
def town(qgis_app, tmp_path_factory):
    return Town(tmp_path_factory)


@each_method
def test_trunk_mains_by_diameter_never_close(town, method):
    trunk = {pipe for pipe, diameter in town.diameter.items() if diameter >= 125}
    assert town.free("divide", method).valves & trunk
    assert not town.run("divide", method, TRUNK_DIAMETER=125).valves & trunk


@each_method
@pytest.mark.parametrize("parameter", ["TRUNK_EXPRESSION", "KEEP_OPEN"])
def test_pipes_chosen_by_expression_stay_open(town, method, parameter):
    chosen = set(sorted(town.free("divide", method).valves)[:4])
    assert chosen <= town.run("divide", method, **{parameter: among(chosen)}).meters


@both_ways_to_draw
def test_trunk_mains_stay_outside_the_dmas(town, method):
    on_trunk = {node for pipe, diameter in town.diameter.items() if diameter >= 300 for node in town.ends[pipe]}
    assert not any(town.free("design", method).zones[node].startswith("Trunk") for node in on_trunk)
    outcome = town.run("design", method, TRUNK_DIAMETER=300, TRUNK_OUTSIDE=True)
    assert all(outcome.zones[node].startswith("Trunk") for node in on_trunk)
    assert outcome.meters == town.boundary(outcome.zones) - outcome.valves


@each_method
def test_a_locked_pipe_is_closed(town, method):
    locked = next(link for link in sorted(town.free("divide", method).meters) if not town.faults({link}))
    assert locked in town.run("divide", method, MUST_CLOSE=among([locked])).valves


@both_ways_to_draw
def test_barred_pipes_are_no_boundary(town, method):
    barred = set(sorted(town.boundary(town.free("design", method).zones))[::3])
    assert not barred & town.boundary(town.run("design", method, NO_BOUNDARY=among(barred)).zones)


@both_ways_to_draw
def test_an_existing_dma_stays_as_it_is(town, method, tmp_path):
    graph = nx.Graph(list(town.ends.values()))
    old_town = set(nx.ego_graph(graph, "100", radius=4))
    assert old_town not in town.free("design", method).dmas.values()
    table = write_rows(tmp_path / "existing.csv", "id,dma", [(node, "Old town") for node in old_town])
    assert town.run("design", method, EXISTING_DMAS=table).dmas["Old town"] == old_town


@each_method
def test_only_existing_valves_close(town, method, tmp_path):
    existing = set(sorted(town.boundary(read_zones(town.zones_file)))[::2])
    assert town.free("divide", method).valves - existing
    layer = town.points(tmp_path / "existing.csv", existing)
    valves = town.run("divide", method, EXISTING_VALVES=layer, ONLY_EXISTING_VALVES=True).valves
    assert valves
    assert valves <= existing


@each_method
def test_existing_meters_are_reused(town, method, tmp_path):
    existing = set(sorted(town.free("divide", method).valves)[:3])
    table = write_rows(tmp_path / "existing.csv", "link", existing)
    outcome = town.run("divide", method, EXISTING_METERS=table, REUSE_COST=0, **LONGER_BREEDING)
    assert existing <= outcome.meters
    assert outcome.outputs["COST"] == 10 * len(outcome.meters - existing) + len(outcome.valves)


@each_method
def test_prices_by_diameter_steer_the_design(town, method, tmp_path):
    def cost(outcome):
        meters = sum(900 if town.diameter[link] <= 100 else 20 for link in outcome.meters)
        return meters + sum(10 if town.diameter[link] <= 100 else 500 for link in outcome.valves)

    table = write_rows(tmp_path / "prices.csv", "diameter,meter,valve", [(100, 900, 10), (400, 20, 500)])
    outcome = town.run("divide", method, PRICES=table)
    assert outcome.outputs["COST"] == cost(outcome) < cost(town.free("divide", method))


@each_method
def test_with_two_feeds_any_inlet_may_be_shut(town, method):
    settings = {"ZONES": town.free("design", METHODS["best"]).outputs["ZONES"], **LONGER_BREEDING}
    assert town.only_feeds(town.run("divide", method, **settings))
    assert not town.only_feeds(town.run("divide", method, **settings, MIN_FEEDS=2))


def test_boundaries_are_drawn_for_two_feeds(town):
    assert town.only_feeds(town.free("design", METHODS["best"]))
    assert not town.only_feeds(town.run("design", METHODS["best"], MIN_FEEDS=2))


@each_method
def test_no_dma_has_more_feeds_than_allowed(town, method):
    wish_for_meters = {"METER_COST": 1, "VALVE_COST": 2, **LONGER_BREEDING}
    assert max(town.inlets(town.run("divide", method, **wish_for_meters)).values()) > 4
    assert max(town.inlets(town.run("divide", method, MAX_FEEDS=4, **wish_for_meters)).values()) <= 4


@each_method
def test_a_node_keeps_a_pressure_of_its_own(town, method, tmp_path):
    before, after = town.simulate(())[0], town.simulate(town.free("divide", method).valves)[0]
    hospital = (before - after).idxmax()
    needed = round((before[hospital] + after[hospital]) / 2, 2)
    table = write_rows(tmp_path / "hospitals.csv", "id,needs", [(hospital, needed)])
    outcome = town.run("divide", method, PRESSURE_NODES=table, PRESSURE_FIELD="needs")
    assert after[hospital] < needed <= town.simulate(outcome.valves)[0][hospital] + 0.02


@both_ways_to_draw
def test_the_range_of_elevation_is_limited(town, method):
    def steepest(outcome):
        dmas = ([town.model.get_node(node).elevation for node in dma & town.customers] for dma in outcome.dmas.values())
        return max(max(heights) - min(heights) for heights in dmas)

    assert steepest(town.free("design", method)) > 5
    assert steepest(town.run("design", method, MAX_ELEVATION_RANGE=5, DMA_COUNT=None)) <= 5


@each_method
def test_a_hydrant_that_passed_still_passes(town, method, tmp_path):
    free = town.free("divide", method)
    hydrant = (town.simulate(())[0] - town.simulate(free.valves)[0]).idxmax()

    def residual(closed):
        return town.simulate(closed, fire=(hydrant, 8))[0][hydrant]

    needed = round(float(residual(())) - 1, 2)
    table = write_rows(tmp_path / "hydrants.csv", "id", [hydrant])
    outcome = town.run("divide", method, HYDRANTS=table, FIRE_FLOW=8, FIRE_PRESSURE=needed)
    assert residual(free.valves) < needed <= residual(outcome.valves) + 0.02


def test_the_weakest_nodes_pass_the_fire_flow(town):
    def loses_a_hydrant(outcome):
        pressure = town.simulate(())[0]
        weakest = [min(dma & town.customers, key=pressure.get) for dma in outcome.dmas.values()]
        failing = (node for node in weakest if town.simulate(outcome.valves, (node, 10))[0][node] < 14 - 0.02)
        return any(town.simulate((), (node, 10))[0][node] >= 14 for node in failing)

    assert loses_a_hydrant(town.free("divide", METHODS["best"]))
    assert not loses_a_hydrant(town.run("divide", METHODS["best"], FIRE_FLOW=10))


def test_fire_flow_pressures_agree_with_wntr(town, run_step, tmp_path):
    valves = town.free("divide", METHODS["best"]).valves
    run_step(
        "assess",
        MODEL=town.path,
        ZONES=town.zones_file,
        CLOSED=write_rows(tmp_path / "closed.csv", "link", valves),
        MIN_PRESSURE=PRESSURE,
        HYDRANTS=write_rows(tmp_path / "hydrants.csv", "id", town.model.junction_name_list[::9]),
        FIRE_FLOW=10,
        FAULTS=tmp_path / "faults.csv",
    )
    faults = read_rows(tmp_path / "faults.csv")
    assert {fault["kind"] for fault in faults} == {"fire flow"}
    for fault in faults[:5]:
        expected = town.simulate(valves, (fault["id"], 10))[0][fault["id"]]
        assert float(fault["found"]) == pytest.approx(expected, abs=0.05)


def test_screening_marks_what_the_constraints_keep_open(town, run_step, tmp_path):
    settings = {"MODEL": town.path, "ZONES": town.zones_file, "MIN_PRESSURE": PRESSURE}
    run_step("screen", **settings, BOUNDARY=tmp_path / "free.csv")
    free = sorted(row["link"] for row in read_rows(tmp_path / "free.csv") if row["must_meter"] == "0")
    run_step(
        "screen", **settings, BOUNDARY=tmp_path / "b.csv", KEEP_OPEN=among(free[:1]), TRUNK_EXPRESSION=among(free[1:2])
    )
    reasons = {row["link"]: row["reason"] for row in read_rows(tmp_path / "b.csv") if row["must_meter"] == "1"}
    assert "locked open" in reasons[free[0]]
    assert "trunk main" in reasons[free[1]]


def test_clustering_keeps_barred_pipes_inside(town, run_step, tmp_path):
    barred = read_links(run_step("cluster", MODEL=town.path, **SIZES, BOUNDARY=tmp_path / "a.csv")["BOUNDARY"])
    barred = set(sorted(barred)[::2])
    run_step("cluster", MODEL=town.path, **SIZES, NO_BOUNDARY=among(barred), ZONES=tmp_path / "zones.csv")
    assert not barred & town.boundary(read_zones(tmp_path / "zones.csv"))


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ({"MUST_CLOSE": "id = '7'", "KEEP_OPEN": "id = '7'"}, "must be closed but must also stay open: 7"),
        ({"MUST_CLOSE": "id = '7'", "TRUNK_EXPRESSION": "true"}, "must be closed but are trunk mains.*: 7"),
        ({"MIN_FEEDS": 3, "MAX_FEEDS": 2}, r"least number of feeds \(3\) is above the greatest \(2\)"),
        ({"MIN_FEEDS": 30}, r"DMA \w+.* cannot have the least number of feeds"),
        ({"MAX_FEEDS": 1, "KEEP_OPEN": "true"}, r"DMA \w+"),
        ({"MUST_CLOSE": "diameter >= 200"}, r"locked closed"),
        ({"NO_BOUNDARY": "true"}, r"may not be a boundary.*: \d+"),
        ({"MAX_ELEVATION_RANGE": 1}, "limit on elevation.*DMA"),
    ],
)
def test_a_conflict_names_the_constraints_and_the_place(town, constraints, message):
    with pytest.raises(QgsProcessingException, match=message):
        town.run("divide", METHODS["best"], **constraints)


def test_ky8v_is_divided_by_its_own_valves(qgis_app, reference, referee, tmp_path):
    path = reference / "networks" / "ky8v.inp"
    judge = referee.Referee(str(path), 20)
    valve_links = {name for name, kind in zip(judge.model.link_ids, judge.model.link_kind) if kind == referee.TCV}
    given = {"MODEL": path, "ZONES": reference / "zones" / "ky8v.csv"}
    assert Outcome.of("divide", tmp_path, **given).valves - valve_links
    outcome = Outcome.of("divide", tmp_path, **given, MODEL_VALVES=True, ONLY_EXISTING_VALVES=True)
    assert outcome.valves
    assert outcome.valves <= valve_links
    assert judge.judge(outcome.zones, outcome.valves)["faults"] == {}
