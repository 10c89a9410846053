"""Writes results as text, JSON, JUnit, HTML and packet comments, knowing nothing of how they were found."""
