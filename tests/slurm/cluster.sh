#!/usr/bin/env bash
# Run a command beside a one-node Slurm, in a network namespace that has only loopback.
# Needs root on Debian, and installs slurm-wlm, munge and iproute2 if they are missing.
set -euo pipefail

if [ "${1:-}" != --inside ]; then
    [ "$(id -u)" = 0 ] || { echo "This starts Slurm's daemons and needs root." >&2; exit 2; }
    if ! type slurmctld munged ip >/dev/null 2>&1; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            slurm-wlm munge iproute2
    fi
    exec unshare --net bash "$0" --inside "$@"
fi
shift

ip link set lo up
# With 127.0.0.1 alone, Slurm cannot resolve localhost.
ip address add 127.0.0.2/8 dev lo

dir=$(mktemp -d)
chmod 755 "$dir"
mkdir "$dir/state" "$dir/spool" "$dir/bin"
export SLURM_CONF=$dir/slurm.conf

stop() {
    timeout 10 scancel --user=root 2>/dev/null || true
    for daemon in slurmd slurmctld munged; do
        [ -s "$dir/$daemon.pid" ] || continue
        pid=$(cat "$dir/$daemon.pid")
        kill "$pid" 2>/dev/null && timeout 10 tail --pid="$pid" -f /dev/null || true
    done
    rm -rf "$dir"
}
trap stop EXIT

cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$dir/jobs.txt
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
NodeName=localhost CPUs=2 RealMemory=8000
PartitionName=debug Nodes=ALL Default=YES
CONF

# Snakemake's jobstep plugin drops SLURM_CONF before it calls srun.
printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$dir/bin/srun"
chmod +x "$dir/bin/srun"
export PATH=$dir/bin:$PATH

mungekey --create --keyfile="$dir/munge.key"
munged --force --key-file="$dir/munge.key" --socket="$dir/munge.sock" \
    --pid-file="$dir/munged.pid" --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
slurmctld -c
slurmd -N localhost
timeout 60 bash -c 'until sinfo --noheader --format=%T | grep -qx idle; do sleep 1; done'

"$@"
