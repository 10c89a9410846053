"""Reads the YAML of a schema file into the model: its nodes, layouts, fields and names."""
