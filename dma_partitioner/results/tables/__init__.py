"""The rows of each output layer."""
