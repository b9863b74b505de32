"""Error bars on the results of a run, from a companion run at another accuracy."""
