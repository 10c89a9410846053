"""GTP-U: the user plane of S1, N3 and Iu."""
