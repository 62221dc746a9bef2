"""EPANET's .inp files: reading them, turning them into tables and back, and writing the divided model."""
