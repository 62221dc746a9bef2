"""From a network to zones."""
