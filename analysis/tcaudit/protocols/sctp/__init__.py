"""SCTP: associations, and the messages that they deliver."""
