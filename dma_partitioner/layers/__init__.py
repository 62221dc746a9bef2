"""Between QGIS layers and the core's values."""
