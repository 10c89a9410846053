"""Signalling between a base station and its core: S1AP, NGAP, F1AP and RANAP."""
