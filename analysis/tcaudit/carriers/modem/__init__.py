"""Logs that hold a UE's RRC and NAS as whole messages: one module a format."""
