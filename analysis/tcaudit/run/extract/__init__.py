"""Writes one test case of a long capture as a small capture that audits to the same findings."""
