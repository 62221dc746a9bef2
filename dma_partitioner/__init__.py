"""DMA Partitioner divides a water network into District Metered Areas."""
