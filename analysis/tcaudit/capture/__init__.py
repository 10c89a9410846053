"""Reads capture files, and gives their frames in time order. Nothing here decodes a cellular protocol."""
