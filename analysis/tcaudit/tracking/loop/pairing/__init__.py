"""The parts with which a loop pairs UL SDUs with DL SDUs, and finds those that have no partner."""
