"""The ladder diagram of a run."""
