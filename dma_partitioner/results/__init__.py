"""From a design to polygons, tables and the report."""
