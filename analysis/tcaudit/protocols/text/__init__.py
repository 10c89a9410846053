"""The records of text logs: lists of PDUs, and Amarisoft's logs."""
