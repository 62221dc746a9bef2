"""Whatever makes a Network, Zones or a list of elements: models, tables, a utility's layers, the sample town."""
