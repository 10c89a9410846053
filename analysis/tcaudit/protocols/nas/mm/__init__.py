"""Mobility management: EMM, 5GMM and GMM."""
