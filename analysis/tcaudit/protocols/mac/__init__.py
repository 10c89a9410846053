"""MAC of LTE, NB-IoT and NR, and the context headers of radio logs."""
