"""The path of least energy between two minima, and its saddle."""
