"""Follows what PDCP, SDAP and reflective QoS demand of a UE's UL data."""
