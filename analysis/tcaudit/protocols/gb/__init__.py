"""The Gb interface of GERAN: NS, BSSGP, LLC and SNDCP."""
