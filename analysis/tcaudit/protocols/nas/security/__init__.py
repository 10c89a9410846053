"""NAS security contexts: keys, COUNTs, integrity and deciphering."""
