"""Motion in time. The paper's Algorithm 5.1 is in paper.py, and our loop in fresh.py."""
