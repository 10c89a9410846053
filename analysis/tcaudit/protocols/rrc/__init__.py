"""RRC of LTE, NB-IoT, NR and UMTS: connections, bearers, mobility and barring."""
