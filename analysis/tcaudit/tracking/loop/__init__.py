"""Closed loops: pairs each DL SDU with the UL SDU that was looped back."""
