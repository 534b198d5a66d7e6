"""The study file and its tables, from YAML to a network."""
