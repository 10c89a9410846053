"""What the stages hand to each other: events, exemptions, capture gaps, settings and the result."""
