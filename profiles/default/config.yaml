# Snakemake reads this on every call, also beside a cluster profile.
# One failed run does not stop the others.
keep-going: true
# A job that was cut off starts again, and its run resumes from the checkpoint.
rerun-incomplete: true
