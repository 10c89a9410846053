"""Decodes frames into events, capture gaps and exemptions. It knows nothing of test control."""
