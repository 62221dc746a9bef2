"""A setting means the same as an argument of a Python function and as a parameter of a step."""

import inspect

import pytest
from grids import grid_text
from outcomes import Outcome, among, write_rows
from qgis.core import QgsApplication, QgsProcessingContext

from dma_partitioner import assess_dmas, design_dmas, regulate_dmas
from dma_partitioner.design.settings import DEFAULTS, Settings, plain
from dma_partitioner.toolbox.job import Job
from dma_partitioner.toolbox.parameters.request import read_request

OF_LAYERS = {"nodes", "pipes", "crs", "zone_field", "pressure_field", "asset_field", "snap_distance"}
"""The parameters that only say how to read layers."""
NODES = [f"{x}_{y}" for x in range(6) for y in range(6)]
EAST_WEST, NORTH_SOUTH = [f"h2_{y}" for y in range(6)], [f"v{x}_2" for x in range(6)]
ZONES = {"R": "00", "T": "11", **{node: f"{int(node[0]) // 3}{int(node[2]) // 3}" for node in NODES}}
THROTTLE = "[VALVES]\nthrottle 2_4 3_4 80 TCV 900"
BRIEF = {"method": "iterative", "effort": "quick", "population": 6, "generations": 4, "min_connections": 100}
BASE = {"design": {**BRIEF, "dma_count": 4}, "divide": {**BRIEF, "zones": ZONES}, "assess": {"min_connections": 100}}
BASE["regulate"] = {"min_connections": 100, "zones": dict.fromkeys(NODES, "Town") | {"R": "Works", "T": "Town"}}
WORTH = {"leakage": 3, "water_price": 1}
BREEDING = {"method": "improved_ga"}

STEERING = [
    ("divide", {}, {"min_pressure": 34}),
    ("divide", {}, {"peak_only": True}),
    ("divide", {"min_pressure": 60}, {"deficit_margin": 3}),
    ("divide", {"tank_margin": 100}, {"rise_margin": 0.01}),
    ("divide", {}, {"tank_margin": 1}),
    ("divide", {}, {"pressure_nodes": {"0_5": 60, "5_0": 60}}),
    ("divide", {}, {"fire_flow": 25}),
    ("divide", {"fire_flow": 10}, {"fire_pressure": 30}),
    ("divide", {"fire_flow": 25}, {"hydrants": ["0_0", "1_0"]}),
    ("divide", {}, {"trunk_diameter": 100}),
    ("divide", {}, {"trunk_expression": EAST_WEST}),
    ("design", {"trunk_diameter": 200}, {"trunk_outside": True}),
    ("divide", {}, {"keep_open": NORTH_SOUTH}),
    ("divide", {}, {"must_close": ["h1_1"]}),
    ("design", {}, {"no_boundary": EAST_WEST}),
    ("design", {}, {"existing_dmas": dict.fromkeys(["0_4", "0_5", "1_4", "1_5"], "Old town")}),
    ("divide", {}, {"existing_valves": EAST_WEST}),
    ("divide", {}, {"model_valves": True}),
    ("divide", {"existing_valves": EAST_WEST}, {"only_existing_valves": True}),
    ("divide", {}, {"existing_meters": EAST_WEST}),
    ("divide", {}, {"meter_cost": 700}),
    ("divide", {}, {"valve_cost": 3}),
    ("divide", {}, {"prices": [(100, 900, 10), (400, 2000, 50)]}),
    ("divide", {"existing_meters": EAST_WEST}, {"reuse_cost": 50}),
    ("divide", {}, {"min_feeds": 2}),
    ("divide", {"method": "best", "meter_cost": 1, "valve_cost": 2}, {"max_feeds": 3}),
    ("design", {"dma_count": 0}, {"max_elevation_range": 6}),
    ("design", {"dma_count": 0}, {"min_connections": 700}),
    ("design", {"dma_count": 0}, {"max_connections": 300}),
    ("design", {"dma_count": 0}, {"demand_per_connection": 0.2}),
    ("design", {}, {"dma_count": 3}),
    ("divide", {}, {"boundary": EAST_WEST}),
    ("divide", {}, {"method": "original_ga"}),
    ("design", {"method": "best"}, {"boundaries": "two_stages"}),
    ("divide", {"method": "best", "min_feeds": 2}, {"objective": "water_quality"}),
    ("divide", BREEDING, {"seed": 7}),
    ("divide", BREEDING, {"population": 20}),
    ("divide", BREEDING, {"generations": 30}),
    ("divide", BREEDING, {"crossover": 0.1}),
    ("divide", BREEDING, {"mutation": 1}),
    ("divide", BREEDING, {"selection_pressure": 2}),
    ("divide", {}, {"time_limit": 1e-9}),
    ("assess", {}, {"zones": ZONES}),
    ("assess", {"zones": ZONES, "meter_error": 0.01}, {"meter_error": 30}),
    ("assess", {"zones": ZONES, "meter_error": 30}, {"max_balance_error": 9000}),
    ("assess", {"zones": ZONES}, {"closed": EAST_WEST[1:]}),
    ("assess", {"closed": [*EAST_WEST[1:], "throttle"]}, {"metered": EAST_WEST[:1]}),
    ("assess", {"zones": ZONES}, {"regulated": [("h2_0", "3_0", 30)]}),
    ("assess", {"zones": ZONES}, {"leakage": 3}),
    ("assess", {"zones": ZONES, "leakage": 3}, {"water_price": 2}),
    ("design", {"method": "best"}, {"unmeasured_cost": 0}),
    ("regulate", {}, {"max_prvs": 0}),
    ("regulate", {}, {"leakage_exponent": 0.5}),
    ("regulate", WORTH, {"prv_cost": 1e7}),
    ("regulate", {**WORTH, "prv_cost": 100}, {"max_payback": 1e-4}),
]
"""The step, the settings beside which one has an effect, and that one."""
OF_SPEED = [
    ("divide", {"fire_flow": 25}, {"weakest_nodes": 1}),
    ("divide", {"method": "best"}, {"effort": "normal"}),
    ("divide", {}, {"threads": 1}),
    ("assess", {"zones": ZONES}, {"units": "us"}),
]
"""These need not change so small a design."""


def each(cases):
    return pytest.mark.parametrize(("step", "beside", "setting"), cases, ids=[next(iter(case[2])) for case in cases])


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("grid") / "grid.inp"
    path.write_text(grid_text(daily=True, tank=True, extra=THROTTLE))
    return path


def as_parameters(step, settings, folder):
    """The same settings as a user of the toolbox gives them."""
    tables = {
        "zones": lambda value: ("id,dma", value.items()),
        "existing_dmas": lambda value: ("id,dma", value.items()),
        "pressure_nodes": lambda value: ("id,needs", value.items()),
        "hydrants": lambda value: ("id", value),
        "prices": lambda value: ("diameter,meter,valve", value),
        "regulated": lambda value: ("link,node,setting", value),
        "boundary": lambda value: ("link,must_meter", [(link, 1) for link in value]),
    }
    parameters = {"PRESSURE_FIELD": "needs"} if "pressure_nodes" in settings else {}
    for name, value in settings.items():
        kind = step.parameterDefinition(name.upper()).type()
        if kind == "enum":
            value = [plain(option) for option in type(DEFAULTS[name])].index(value)
        elif kind == "expression":
            value = among(value)
        elif kind == "source":
            table = tables[name](value) if name in tables else ("link", value)
            value = str(write_rows(folder / f"given {name}.csv", *table))
        parameters[name.upper()] = value
    return parameters


def in_python(step, model, settings):
    design = {"assess": assess_dmas, "regulate": regulate_dmas}.get(step, design_dmas)(
        model, **{**BASE[step], **settings}
    )
    valves, meters = ({row["link"] for row in rows} for rows in (design.valves, design.meters))
    return Outcome(design.numbers, design.zones, valves, meters)


@each(STEERING + OF_SPEED)
def test_a_setting_gives_the_same_design_in_python_and_in_its_step(
    qgis_project, feedback, model, tmp_path, step, beside, setting
):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"dma:{step}")
    settings = {**BASE[step], **beside, **setting}
    parameters = {"MODEL": str(model), **as_parameters(algorithm, settings, tmp_path)}
    request, _ = read_request(Job(algorithm, parameters, QgsProcessingContext(), feedback))
    assert request.settings == Settings.of(**settings)

    ours, theirs = in_python(step, model, settings), Outcome.of(step, tmp_path, **parameters)
    assert (ours.zones, ours.valves, ours.meters) == (theirs.zones, theirs.valves, theirs.meters)
    assert ours.outputs == {name: theirs.outputs[name] for name in ours.outputs}


@each(STEERING)
def test_the_setting_changes_the_design(model, step, beside, setting):
    assert in_python(step, model, {**beside, **setting}) != in_python(step, model, beside)


def test_every_setting_is_tried():
    assert {name for _, _, setting in STEERING + OF_SPEED for name in setting} == set(DEFAULTS)


@pytest.mark.parametrize(
    ("function", "steps", "more"),
    [
        (design_dmas, ["design", "divide"], {"progress"}),
        (assess_dmas, ["assess"], {"progress", "meters"}),
        (regulate_dmas, ["regulate"], {"progress", "meters"}),
    ],
)
def test_the_functions_take_every_parameter_of_their_steps(qgis_app, function, steps, more):
    algorithms = [qgis_app.processingRegistry().algorithmById(f"dma:{step}") for step in steps]
    inputs = [each for step in algorithms for each in step.parameterDefinitions() if not each.isDestination()]
    assert set(inspect.signature(function).parameters) == {each.name().lower() for each in inputs} - OF_LAYERS | more


def test_a_design_costs_the_same_designed_and_assessed(qgis_project, model, tmp_path):
    prices = {"prices": [(100, 900, 10), (400, 2000, 50)], "existing_meters": EAST_WEST, "reuse_cost": 25}
    designed = in_python("divide", model, prices)
    given = {"zones": ZONES, "closed": sorted(designed.valves), **prices}
    step = QgsApplication.processingRegistry().algorithmById("dma:assess")
    in_step = Outcome.of("assess", tmp_path, MODEL=model, **as_parameters(step, given, tmp_path))
    assert designed.outputs["COST"] == in_python("assess", model, given).outputs["COST"] == in_step.outputs["COST"]
    assert designed.outputs["COST"] > 1000


def test_the_log_and_python_say_the_same_of_measurement(run_step, feedback, model, tmp_path):
    given = {"zones": ZONES, "closed": EAST_WEST[1:], "meter_error": 30}
    step = QgsApplication.processingRegistry().algorithmById("dma:assess")
    share = run_step("assess", MODEL=model, **as_parameters(step, given, tmp_path))["MEASURED_SHARE"]
    (warning,) = (text for text in assess_dmas(model, **given).warnings if "cannot be measured" in text)
    for line in (warning, f"Measured: {share:.0%} of the demand", "meters at sources: 1, and gauges at tanks: 1"):
        assert line in feedback.textLog()
