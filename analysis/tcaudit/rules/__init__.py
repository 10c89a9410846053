"""The story's facts -> claims. No rule knows an excuse."""
