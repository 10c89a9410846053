"""What the stages hand to each other: events, doubts, settings and the result."""
