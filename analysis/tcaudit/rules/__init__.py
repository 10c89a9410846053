"""Rules: they turn observations into violations, and know nothing of exemptions."""
