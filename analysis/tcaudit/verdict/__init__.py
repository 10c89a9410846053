"""Evaluates violations against exemptions and capture gaps, and builds the findings and the result."""
