"""From a design to what the user sees: polygons, device positions, tables and the report."""
