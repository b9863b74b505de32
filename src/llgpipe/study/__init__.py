"""The schema of a configuration: studies, their sweeps and their expectations."""
