"""NAS of EPS and 5GS: which UE sent a message, its plain text, and what it changes."""
