"""Run folders: history, summary, snapshots and checkpoints."""
