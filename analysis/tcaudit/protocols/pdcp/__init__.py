"""PDCP of LTE and NR: reordering, deciphering and integrity."""
