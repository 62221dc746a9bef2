"""The ground of each DMA."""
