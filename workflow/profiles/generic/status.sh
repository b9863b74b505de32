#!/usr/bin/env bash
# Print running, success or failed for a job id. Without this, Snakemake would wait for ever on a
# job that the scheduler has killed.
job=${1%%;*}
state=$(squeue --noheader --states=all --format=%T --jobs="$job" 2>&1) ||
    case $state in
    # Slurm forgets a job some minutes after its end.
    *"Invalid job id"*) state=$(sacct --noheader --allocations --parsable2 --format=State --jobs="$job") ;;
    *) state=RUNNING ;;
    esac
case $state in
COMPLETED) echo success ;;
PENDING | CONFIGURING | RUNNING | COMPLETING | SUSPENDED | REQUEUED) echo running ;;
*) echo failed ;;
esac
