"""Small layers that were once misread, each with its right result, and others of the same kinds."""

import math
from pathlib import Path

import pytest
from messy_town import advice
from qgis.core import QgsProcessingException
from utility_layers import UTM, by_id, records, vector

LAYERS = Path(__file__).parents[1] / "faults" / "layers"
OUTPUTS = dict.fromkeys(("NODES", "PIPES", "REPAIRS", "GAPS"), "memory:")


@pytest.fixture
def build(run_step):
    """A parameter in lower case names a file of the faults."""

    def run(**given):
        given = {"reservoirs": "source", "DEFAULT_ELEVATION": 10, "TOTAL_DEMAND": 5, **given}
        values = {name.upper(): v and LAYERS / f"{v}.geojson" if name.islower() else v for name, v in given.items()}
        return run_step("build_network", **values, **OUTPUTS)

    return run


def test_a_prv_and_a_shut_valve_of_infoworks_are_kept_and_the_log_names_their_fields(build, feedback):
    pipes = by_id(build(lines="line", valves="mode_valves")["PIPES"])
    assert (pipes["V1"]["valve_type"], pipes["V1"]["setting"], pipes["V1"]["status"]) == ("PRV", 30, "active")
    assert pipes["V2"]["status"] == "closed"
    assert "No type or status of a usual name" in feedback.textLog()
    assert "'mode', 'pipe_closed'" in feedback.textLog()
    own = {"VALVE_STATUS": "mode", "VALVE_STATUS_CODES": "PRV=shut; *=open"}
    pipes = by_id(build(lines="line", valves="mode_valves", **own)["PIPES"])
    assert (pipes["V1"]["status"], pipes["V2"]["status"]) == ("closed", "open")


def test_wntr_s_cv_is_a_check_valve(build):
    assert [pipe["status"] for pipe in records(build(lines="wntr_cv")["PIPES"])] == ["open", "cv"]


def test_billed_volumes_are_questioned_and_have_their_units(build):
    given = {"lines": "line", "customers": "billing", "TOTAL_DEMAND": None}
    with pytest.raises(QgsProcessingException, match=r"'consumption'.*12 L/s.*cubic metres per month") as error:
        build(**given)
    month = advice(str(error.value))["CUSTOMER_UNIT"]
    for unit, days in ((month, 365.25 / 12), (month + 1, 365.25 / 4)):
        nodes = records(build(**given, CUSTOMER_UNIT=unit)["NODES"])
        assert sum(node["demand"] or 0 for node in nodes) == pytest.approx(36_000 / days / 86400)


def test_a_valve_beside_a_joint_leaves_it_joined(build):
    assert build(lines="cross2_pipes", TOLERANCE=3)["PART_COUNT"] == 1
    result = build(lines="cross2_pipes", valves="cross2_valves", TOLERANCE=3)
    assert (result["PART_COUNT"], by_id(result["PIPES"])["V1"]["kind"]) == (1, "valve")


def test_end_node_fields_join_over_a_gap(build):
    result = build(lines="fields_pipes")
    assert (result["PART_COUNT"], list(by_id(result["NODES"]))) == (1, ["R", "J1", "J2", "J3"])


def test_a_gap_that_the_fields_keep_open_gets_no_advice_on_snapping(build, feedback):
    result = build(lines="near_pipes", TOLERANCE=2)
    assert "0.05 m from pipe A. The end-node fields keep them apart" in feedback.textLog()
    assert "snapping distance" not in feedback.textLog()
    assert result["ADVISED_TOLERANCE"] == 2


def test_a_crossing_is_mapped_and_an_option_joins_it(build, feedback):
    result = build(lines="cross_pipes")
    (gap,) = result["GAPS"].getFeatures()
    assert (gap["kind"], tuple(gap.geometry().asPoint())) == ("crossing", (500100, 5000000))
    assert (result["PART_COUNT"], result["SUPPLIED_LENGTH"]) == (2, pytest.approx(0.5))
    joined = build(lines="cross_pipes", **advice(feedback.textLog()))
    assert (joined["PART_COUNT"], joined["LINK_COUNT"], joined["GAPS"].featureCount()) == (1, 4, 0)


def test_ids_of_zero_are_made_anew(build, feedback):
    assert len(by_id(build(lines="zero_ids")["PIPES"])) == 3
    assert "'0' (2), which is no ID. IDs were made" in feedback.textLog()


def test_sizes_are_read_with_their_units(build):
    assert [pipe["diameter"] for pipe in records(build(lines="mixed2")["PIPES"])] == pytest.approx(
        [160, 110, 90, 152.4, 50.8]
    )


def test_elevations_come_from_z(build):
    with pytest.raises(QgsProcessingException, match="ELEVATION_FROM_Z=true"):
        build(lines="z_pipes", DEFAULT_ELEVATION=None)
    hydrant = vector("Point", [("POINT (500150 5000004)", {"FACILITYID": "H7"})], UTM)
    nodes = by_id(build(lines="z_pipes", DEFAULT_ELEVATION=None, ELEVATION_FROM_Z=True, HYDRANTS=hydrant)["NODES"])
    assert {name: node["elevation"] for name, node in nodes.items()} == pytest.approx(
        {"R": 60, "N1": 25, "N2": 31, "H7": 28}
    )


def test_a_tank_is_sized_from_its_capacity(build):
    tank = by_id(build(lines="line", reservoirs=None, tanks="tank_capacity")["NODES"])["T"]
    assert math.pi * tank["diameter"] ** 2 / 4 * tank["max_level"] == pytest.approx(50)


def test_bare_mains_need_only_a_click_and_a_head_for_a_source(build):
    result = build(lines="line", reservoirs=None, SOURCE_POINT=f"500305,5000012 [{UTM}]", SOURCE_HEAD=55)
    assert (by_id(result["NODES"])["Source"]["elevation"], by_id(result["PIPES"])["C"]["to_node"]) == (55, "Source")


def test_a_district_s_demand_is_spread_over_the_pipes_in_it(build):
    ring = "500000 4999950, 500125 4999950, 500125 5000050, 500000 5000050, 500000 4999950"
    district = vector("Polygon", [(f"POLYGON (({ring}))", {"demand": 2.5, "connections": 250})], UTM)
    nodes = records(build(lines="line", reservoirs=None, CUSTOMERS=district, TOTAL_DEMAND=None)["NODES"])
    assert [node["demand"] for node in nodes] == pytest.approx([1, 1.5, 0, 0])
    assert [node["customers"] or 0 for node in nodes] == pytest.approx([100, 150, 0, 0])


def test_the_log_ends_with_what_a_source_reaches(build, feedback):
    result = build(lines="island_pipes")
    assert result["SUPPLIED_CUSTOMERS"] == pytest.approx(2 / 11, abs=0.001)
    assert [(gap["kind"], round(gap["distance"])) for gap in records(result["GAPS"])] == [("island", 50)]
    ending = feedback.textLog().partition("Built 7 nodes")[2]
    assert "2 parts. A source reaches 18% of the pipe length and 18% of the demand" in ending
