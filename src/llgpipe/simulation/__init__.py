"""The adaptive algorithm of the paper, section 5. Knows nothing of files."""
