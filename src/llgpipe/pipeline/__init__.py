"""What the Snakemake rules call: the plan, the resources and the jobs."""
