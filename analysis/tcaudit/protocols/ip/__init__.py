"""Link layers, overlays, IP, UDP and ICMP."""
