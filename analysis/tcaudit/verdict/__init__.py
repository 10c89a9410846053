"""Claims, blind spots and hindrances -> findings and the result."""
