"""RLC of LTE and NR, received as a conforming peer receives it."""
