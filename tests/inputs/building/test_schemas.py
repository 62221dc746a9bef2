"""One small network as each known program writes it."""

import pytest
from surveys import links, nodes, survey, warnings

from dma_partitioner.errors import InputError
from dma_partitioner.inputs.building.build import build
from dma_partitioner.inputs.building.settings import BuildSettings, FlowUnit
from dma_partitioner.progress import Progress

FOOT, GPM = 0.3048, 0.0630902
R, J, T = (0, 0), (100, 0), (100, 80)


def features(fields, *rows):
    return [(geometry, dict(zip(fields.split(), cells))) for geometry, *cells in rows]


SCHEMAS = {
    "Gusnet": {
        "pipes": features(
            "name length diameter roughness initial_status check_valve",
            ([R, J], "a", 110, 200, 130, "Open", True),
            ([J, T], "b", None, 150, 100, "Closed", False),
        ),
        "junctions": features("name elevation base_demand", (J, "j", 12, 2.5)),
        "reservoirs": features("name base_head", (R, "r", 60)),
        "tanks": features("name elevation init_level min_level max_level tank_diameter", (T, "t", 40, 2, 1, 5, 9)),
    },
    "WNTR": {
        "pipes": features(
            "name start_node_name end_node_name length diameter roughness initial_status check_valve",
            ([R, J], "a", "r", "j", 110, 0.2, 130, "Open", 1),
            ([J, T], "b", "j", "t", 80, 0.15, 100, "Closed", 0),
        ),
        "junctions": features("name elevation base_demand", (J, "j", 12, 0.0025)),
        "reservoirs": features("name base_head", (R, "r", 60)),
        "tanks": features("name elevation init_level min_level max_level diameter", (T, "t", 40, 2, 1, 5, 9)),
    },
    "QGISRed": {
        "pipes": features(
            "Id Length Diameter RoughCoeff IniStatus",
            ([R, J], "a", 110, 200, 130, "CV"),
            ([J, T], "b", 80, 150, 100, "CLOSED"),
        ),
        "junctions": features("JunctionID Elevation BaseDem", (J, "j", 12, 2.5)),
        "reservoirs": features("Id TotalHead", (R, "r", 60)),
        "tanks": features("Id Elevation IniLevel MinLevel MaxLevel Diameter", (T, "t", 40, 2, 1, 5, 9)),
    },
    "Giswater": {
        "pipes": features(
            "arc_id node_1 node_2 custom_length gis_length custom_dint cat_dint custom_roughness status",
            ([R, J], "a", "r", "j", 110, 100, None, 200, 130, "CV"),
            ([J, T], "b", "j", "t", None, 80, 150, 160, 100, "CLOSED"),
        ),
        "junctions": features("node_id top_elev demand", (J, "j", 12, 2.5)),
        "reservoirs": features("node_id elevation head", (R, "r", 55, 60)),
        "tanks": features("node_id elevation initlevel minlevel maxlevel diameter", (T, "t", 40, 2, 1, 5, 9)),
    },
    "QWater": {
        "pipes": features(
            "DC_ID NODE1 NODE2 LENGTH DIAMETER ROUGHNESS STATUS",
            ([R, J], "a", "r", "j", 110, 200, "130", "CV"),
            ([J, T], "b", "j", "t", 80, 150, "100", "CLOSED"),
        ),
        "junctions": features("DC_ID ELEVATION DEMAND", (J, "j", 12, 2.5)),
        "reservoirs": features("DC_ID HEAD", (R, "r", 60)),
        "tanks": features("DC_ID ELEVATION INITIALLEV MINIMUMLEV MAXIMUMLEV DIAMETER", (T, "t", 40, 2, 1, 5, 9)),
    },
}


def as_shapefiles(layers):
    return {
        role: [(geometry, {name[:10].upper(): cell for name, cell in cells.items()}) for geometry, cells in rows]
        for role, rows in layers.items()
    }


@pytest.mark.parametrize("saved", [dict, as_shapefiles])
@pytest.mark.parametrize("program", SCHEMAS)
def test_a_known_schema_needs_no_mapping(program, saved):
    log = []
    result = build(survey(**saved(SCHEMAS[program])), progress=Progress(lambda _, text: log.append(text)))
    assert f"The layers are of {program}." in log[0]
    assert [
        (p.id, p.from_node, p.to_node, p.length, p.diameter, p.roughness, p.status) for p in result.tables.links
    ] == [
        ("a", "r", "j", 110, 200, 130, "cv"),
        ("b", "j", "t", 80, 150, 100, "closed"),
    ]
    junction, reservoir, tank = (nodes(result)[name] for name in "jrt")
    assert (junction.elevation, junction.demand, reservoir.elevation) == (12, 2.5, 60)
    assert (tank.elevation, tank.init_level, tank.min_level, tank.max_level, tank.diameter) == (40, 2, 1, 5, 9)
    assert result.repairs == []


def test_gusnet_takes_its_units_from_the_project_and_holds_curves_and_patterns():
    layers = survey(
        features("name length diameter roughness", ([R, J], "a", 330, 8, 0.5)),
        variables={"gusnet_flow_unit": "GPM", "gusnet_headloss_formula": "D-W"},
        junctions=features("name elevation base_demand demand_pattern", (J, "j", 100, 50, "0.5 1.5")),
        pumps=features("name pump_type pump_curve power", ([(-9, 0), R], "p", "HEAD", "(100.0, 50.0)", 7)),
        valves=features("name valve_type pressure_setting flow_setting diameter", ([J, T], "v", "PRV", 43.33, 1, 6)),
    )
    result = build(layers, BuildSettings(default_elevation=0))
    pipe, pump, valve = (links(result)[name] for name in "apv")
    junction = nodes(result)["j"]
    assert (pipe.length, pipe.diameter, pipe.roughness) == pytest.approx((330 * FOOT, 203.2, 0.5 * FOOT))
    assert (junction.elevation, junction.demand) == pytest.approx((100 * FOOT, 50 * GPM), rel=1e-4)
    assert (pipe.headloss, junction.pattern, pump.power) == ("D-W", " ".join(["0.5 1.5"] * 12), None)
    assert [float(word) for word in pump.curve.split()] == pytest.approx([100 * GPM, 50 * FOOT], rel=1e-4)
    assert valve.setting == pytest.approx(100 * FOOT)


def test_wntr_names_with_gusnet_units_are_questioned():
    pipes = features("name start_node_name end_node_name diameter roughness", ([R, J], "a", "r", "j", 200, 130))
    with pytest.raises(InputError, match="median diameter of the pipes is 200000 mm"):
        build(survey(pipes))


def test_a_flow_unit_that_the_layers_do_not_say_is_pointed_out_until_it_is_chosen():
    layers = survey(**SCHEMAS["QGISRed"])
    assert "do not say their units" in warnings(build(layers))
    result = build(layers, BuildSettings(flow_unit=FlowUnit.CMH))
    assert nodes(result)["j"].demand == pytest.approx(2.5 / 3.6, rel=1e-4)
    assert "units" not in warnings(result)


def test_a_giswater_valve_is_a_node_that_names_the_pipe_it_feeds():
    pipes = features("arc_id node_1 node_2 cat_dint", ([R, J], 1, 10, 11, 99), ([J, T], 2, 11, 12, 99))
    valves = features("node_id elevation valv_type pressure to_arc status", (J, 11, 7, "PRV", 25, 1, "ACTIVE"))
    result = build(survey(pipes, valves=valves), BuildSettings(default_roughness=120, default_elevation=0))
    valve = links(result)["11"]
    assert (valve.from_node, valve.to_node, valve.setting) == ("11", links(result)["1"].to_node, 25)
    assert nodes(result)[valve.to_node].elevation == 7


def test_a_qwater_pump_has_its_power_in_its_properties_and_a_named_curve_is_asked_for():
    pumps = features(
        "DC_ID ELEVATION PROPERTIES", ((30, 0), "p", 5, "POWER 7.5 SPEED 0.9"), ((60, 0), "q", 5, "HEAD 1")
    )
    result = build(survey(**SCHEMAS["QWater"], pumps=pumps))
    assert (links(result)["p"].power, links(result)["p"].setting) == (7.5, 0.9)
    assert "Pump q has neither a curve nor a power" in warnings(result)
