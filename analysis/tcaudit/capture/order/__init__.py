"""Puts the frames of a capture in time order, and finds out how far its clock can be trusted.

After this stage a frame is known by its position in time order. `numbers.py` leads back to the number that
Wireshark shows.
"""
