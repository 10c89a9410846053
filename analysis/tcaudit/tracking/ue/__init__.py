"""The state of one UE: test mode, connection and uplink access."""
