"""Test-control procedures: commands, their preconditions and their responses."""
