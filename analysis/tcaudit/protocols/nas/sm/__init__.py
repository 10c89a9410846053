"""Session management: ESM and 5GSM."""
