"""The step that makes a network of a utility's own layers."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterField, QgsProcessingParameterString

from ...inputs.building.settings import BuildSettings, Crossings, DiameterUnit, FlowUnit, Formula, LengthUnit
from ...layers.compat import tr
from ...layers.network_layers import node_table, pipe_table
from ..base import Group, Step
from ..job import Job
from ..parameters.kinds import choice, flag, number
from ..parameters.survey import add_survey_parameters, read_survey

_DEFAULT = BuildSettings()
_WIDEST_TOLERANCE = 100


class BuildNetwork(Step):
    step_id = "build_network"
    step_group = Group.NETWORK

    def displayName(self) -> str:
        return tr("Build network from layers")

    def shortHelpString(self) -> str:
        return tr(
            "Makes the Nodes and Pipes that the other steps take from the layers that a utility has. It joins ends "
            "that nearly meet, splits pipes at tees, turns pumps and valves into links, gives customers to pipes and "
            "takes elevations from a raster. Lines that only cross stay apart. Your layers are not changed, and every "
            "repair is listed. The log ends with how much of the network a source reaches, and what would join more."
            "\n\n"
            "The layers of Gusnet, WNTR, QGISRed, Giswater, QWater, InfoWorks and Esri's water model need no choice "
            "of fields. Pumps, valves, more "
            "fields, units and defaults are under the advanced parameters."
        )

    def initAlgorithm(self, config: dict[str, Any] | None = None) -> None:
        add_survey_parameters(self)
        self.add(
            number("TOLERANCE", tr("Snapping distance (m)"), _DEFAULT.tolerance, most=_WIDEST_TOLERANCE),
            tr("Ends and points this close to each other, or to a pipe, are joined. It is in metres in any CRS."),
        )
        self.add_advanced(
            number("VALVE_DISTANCE", tr("Snapping distance of valves and hydrants (m)"), _DEFAULT.valve_reach),
            tr("Their points, and those of pumps and sources, move this far onto a pipe. They never join pipes."),
        )
        self.add_advanced(
            choice("JOIN_CROSSINGS", tr("Join lines that cross"), Crossings),
            tr("Mains often pass over each other, so look at the gaps layer first."),
        )
        self.add_advanced(
            flag("RENAME_DUPLICATES", tr("Number the IDs that occur twice")),
            tr("The second P7 becomes P7_2. Otherwise they are named, and the step stops."),
        )
        self._add_units()
        self._add_defaults()
        self._add_demand()
        self.add_advanced(
            QgsProcessingParameterField(
                "KEEP_FIELDS", tr("Pipes: fields to keep"), None, "LINES", allowMultiple=True, optional=True
            ),
            tr("Copied to the output, such as material or age, for the expressions that choose trunk mains."),
        )
        self.add_layer_output("NODES", tr("Nodes"), "point", tr("Junctions, reservoirs and tanks, in metres and L/s."))
        self.add_layer_output("PIPES", tr("Pipes"), "line", tr("Pipes, pumps and valves, with diameters in mm."))
        self.add_layer_output(
            "REPAIRS", tr("Repairs"), "point", tr("What was changed, and where. Look at those whose 'review' is 1.")
        )
        self.add_layer_output(
            "GAPS",
            tr("Gaps"),
            "point",
            tr("Gaps and crossings that are not joined. Those that cut off most come first."),
        )
        self.add_number_output("NODE_COUNT", tr("Nodes"))
        self.add_number_output("LINK_COUNT", tr("Links"))
        self.add_number_output("REPAIR_COUNT", tr("Repairs"))
        self.add_number_output("PART_COUNT", tr("Parts"))
        self.add_number_output("SUPPLIED_LENGTH", tr("Share of the pipe length that a source reaches"))
        self.add_number_output("SUPPLIED_CUSTOMERS", tr("Share of the customers that a source reaches"))
        self.add_number_output("ADVISED_TOLERANCE", tr("Snapping distance to use (m)"))

    def _add_units(self) -> None:
        self.add(
            choice("FLOW_UNIT", tr("Flow unit of the layers"), FlowUnit),
            tr("As in EPANET, a US unit brings feet, inches, psi and horsepower with it."),
        )
        self.add_advanced(
            choice("HEADLOSS", tr("Head-loss formula"), Formula),
            tr("What the roughness means. A roughness height is in mm, or with US units in thousandths of a foot."),
        )
        self.add_advanced(choice("DIAMETER_UNIT", tr("Unit of diameters"), DiameterUnit), tr("Of pipes and valves."))
        self.add_advanced(
            choice("LENGTH_UNIT", tr("Unit of lengths and levels"), LengthUnit),
            tr("Of the fields for lengths, elevations, heads and tank sizes. Lines are measured by their CRS."),
        )
        self.add_advanced(
            choice("CUSTOMER_UNIT", tr("Flow unit of the customers"), FlowUnit),
            tr("For billed volumes, such as cubic metres per month. The first choice is the unit of the other layers."),
        )

    def _add_defaults(self) -> None:
        roughness = number("DEFAULT_ROUGHNESS", tr("Roughness where it is missing"))
        roughness.setMetadata({"widget_wrapper": {"decimals": 4}})
        self.add(
            roughness,
            tr("A Hazen-Williams C such as 120, a height in mm, or a Manning n. Without it, such pipes are named."),
        )
        self.add_advanced(
            number("DEFAULT_DIAMETER", tr("Diameter where it is missing (mm)")), tr("Without it, such pipes are named.")
        )
        self.add_advanced(
            number("DEFAULT_ELEVATION", tr("Elevation where it is missing (m)"), least=None),
            tr("For nodes that get none from a field, the raster or their pipe. Without it, they are named."),
        )

    def _add_demand(self) -> None:
        self.add_advanced(
            QgsProcessingParameterString("PATTERN", tr("Daily pattern of demand"), optional=True),
            tr("Multipliers spread evenly over a day from midnight, such as 24 hourly ones. Empty means constant."),
        )
        self.add_advanced(
            number("CONNECTION_DEMAND", tr("Mean demand of a connection (L/s)"), _DEFAULT.demand_per_connection),
            tr("Used when customers are counted and no layer holds a demand."),
        )
        self.add_advanced(
            number("TOTAL_DEMAND", tr("Mean supply to the network (L/s)")),
            tr("The demands are scaled to it, which adds the losses. With no demands, it is spread by pipe length."),
        )
        self.add_advanced(
            number("CUSTOMER_DISTANCE", tr("Greatest distance to a customer (m)"), _DEFAULT.customer_reach),
            tr("Customers farther from every pipe are left out, and listed."),
        )
        self.add_advanced(
            number("CUSTOMER_DIAMETER", tr("Widest pipe that has customers (mm)")),
            tr("Keeps customers off the transmission mains that pass them."),
        )

    def execute(self, job: Job) -> None:
        from ...inputs.building.build import build
        from ...results.tables.review import gap_table, repair_table, with_own_fields

        survey, crs = read_survey(job, job.progress.part(0, 0.25))
        built = build(survey, _settings(job), job.progress.part(0.25, 0.85))
        tables, outcome = built.tables, built.outcome
        job.network_name = survey.pipes.name
        kept = _kept_fields(job)
        job.warn(*tables.warnings)
        job.say(tr("Built {0:,} nodes and {1:,} links.").format(len(tables.nodes), len(tables.links)))
        job.put_layer("NODES", lambda: node_table(tables), crs)
        job.put_layer(
            "PIPES", lambda: with_own_fields(pipe_table(tables), survey.pipes, kept, built.pipe_features), crs
        )
        job.put_layer("REPAIRS", lambda: repair_table(built.repairs), crs)
        job.put_layer("GAPS", lambda: gap_table(outcome.gaps), crs)
        job.put_numbers(
            {
                "NODE_COUNT": len(tables.nodes),
                "LINK_COUNT": len(tables.links),
                "REPAIR_COUNT": len(built.repairs),
                "PART_COUNT": outcome.parts,
                "SUPPLIED_LENGTH": outcome.supplied_length,
                "SUPPLIED_CUSTOMERS": outcome.supplied_customers,
                "ADVISED_TOLERANCE": outcome.tolerance,
            }
        )
        for text in outcome.summary:
            (job.say if outcome.is_whole else job.warn)(text)


def _kept_fields(job: Job) -> list[str]:
    read = getattr(job.step, "parameterAsStrings", None) or job.step.parameterAsFields  # Renamed in QGIS 3.32.
    return list(read(job.parameters, "KEEP_FIELDS", job.context))


def _settings(job: Job) -> BuildSettings:
    return BuildSettings(
        tolerance=job.number("TOLERANCE"),
        valve_reach=job.number("VALVE_DISTANCE"),
        crossings=job.choice("JOIN_CROSSINGS", Crossings),
        rename_duplicates=job.flag("RENAME_DUPLICATES"),
        elevation_from_z=job.flag("ELEVATION_FROM_Z"),
        source_head=job.number("SOURCE_HEAD"),
        formula=job.choice("HEADLOSS", Formula),
        flow_unit=job.choice("FLOW_UNIT", FlowUnit),
        customer_unit=job.choice("CUSTOMER_UNIT", FlowUnit),
        diameter_unit=job.choice("DIAMETER_UNIT", DiameterUnit),
        length_unit=job.choice("LENGTH_UNIT", LengthUnit),
        default_diameter=job.number("DEFAULT_DIAMETER") or None,
        default_roughness=job.number("DEFAULT_ROUGHNESS") or None,
        default_elevation=job.number("DEFAULT_ELEVATION"),
        demand_per_connection=job.number("CONNECTION_DEMAND"),
        total_demand=job.number("TOTAL_DEMAND"),
        pattern=job.text("PATTERN"),
        customer_reach=job.number("CUSTOMER_DISTANCE"),
        widest_service=job.number("CUSTOMER_DIAMETER") or None,
    )
