"""The eight figures of the paper, and the comparison with its published data."""
