"""The layout of ordinary NAS messages and their information elements."""
