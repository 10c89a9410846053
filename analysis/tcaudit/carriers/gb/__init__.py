"""GPRS on the Gb interface, where a UE in mode B may go on returning data (TS 36.509 5.4.4.6)."""
