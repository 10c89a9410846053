"""Joins the stages for one job: an audit, a folder, an annotated copy."""
