"""Follows each UE through the events, and emits observations. It blames nobody."""
