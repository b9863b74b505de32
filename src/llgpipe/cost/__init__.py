"""What a run will cost: estimated from its case, and measured as it goes."""
