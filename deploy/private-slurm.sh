#!/usr/bin/env bash
# A SLURM of your own with two nodes, both on this machine and on loopback. It needs no root and no systemd.
#
#   deploy/private-slurm.sh start FOLDER    then: . FOLDER/env.sh, and use FOLDER/cluster.toml
#   deploy/private-slurm.sh stop FOLDER     cancels its jobs and ends its daemons
#
# CPUS, MEMORY (MiB) and GPUS set the size of each node. The nodes share this machine, whatever they claim to have.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

fail() {
    echo "$*" >&2
    exit 2
}

[[ $# == 2 && $1 =~ ^(start|stop)$ ]] || fail "Usage: $0 start|stop FOLDER"
folder=$(realpath -m -- "$2")
export SLURM_CONF=$folder/slurm.conf

# Print the daemons' ids. One counts only if it has this folder's SLURM_CONF, since ids are reused.
daemons() {
    local file pid
    for file in "$folder"/{n1,n2,slurmctld,munged}.pid; do
        pid=$(cat "$file" 2>/dev/null) || continue
        if grep -qzxF "SLURM_CONF=$SLURM_CONF" "/proc/$pid/environ" 2>/dev/null; then echo "$pid"; fi
    done
}

# Repeat a command for at most $1 seconds, until it succeeds.
await() {
    local end=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < end)) || return 1
        sleep 0.1
    done
}

all_daemons_run() { [[ $(daemons | wc -l) == 4 ]]; }
no_daemon_runs() { [[ -z $(daemons) ]]; }
no_job_runs() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }
nodes_are_idle() { [[ $(sinfo --noheader --format='%D %t' 2>/dev/null) == "2 idle" ]]; }

stop() {
    if all_daemons_run; then
        scancel --user="$(id -un)" || true
        await 60 no_job_runs || true
    fi
    daemons | xargs -r kill
    await 10 no_daemon_runs || daemons | xargs -r kill -KILL
}

# Print the first of three free ports, below the range that the system hands out.
free_ports() {
    local port
    while true; do
        port=$((12000 + RANDOM % 6000 * 3))
        grep -qsE ":($(printf '%04X|%04X|%04X' $port $((port + 1)) $((port + 2)))) " /proc/net/tcp{,6} || break
    done
    echo $port
}

configure() {
    local host address port user number cpus=${CPUS:-2} memory=${MEMORY:-4000} gpus=${GPUS:-0}
    host=$(uname -n) host=${host%%.*} port=$(free_ports) user=$(id -un)
    # SLURM's daemons listen where this machine's name leads, and cannot be told otherwise.
    read -r address _ < <(getent ahostsv4 "$(uname -n)") ||
        fail "SLURM needs an IPv4 address for the name $(uname -n). Add it to /etc/hosts, and bring up a network."
    [[ $address == 127.* ]] || echo "$(uname -n) is $address, so SLURM listens there, guarded by munge's key." >&2
    cat >"$SLURM_CONF" <<END
ClusterName=private
SlurmctldHost=$host($address)
SlurmctldPort=$port
# MPICH names its shared memory after the job's id, so two SLURMs on one machine must not have the same ids.
FirstJobId=$((port * 1000))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$user
SlurmdUser=$user
AuthInfo=socket=$folder/munge.sock
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/%n
TmpFS=$folder/%n
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/%n.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/%n.log
JobCompType=jobcomp/filetxt
JobCompLoc=$folder/jobs.log
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
MpiDefault=none
ReturnToService=2
KillWait=5
MessageTimeout=60
MailProg=/bin/true
GresTypes=gpu
NodeName=n1 NodeHostname=$host NodeAddr=$address Port=$((port + 1)) CPUs=$cpus RealMemory=$memory Gres=gpu:$gpus
NodeName=n2 NodeHostname=$host NodeAddr=$address Port=$((port + 2)) CPUs=$cpus RealMemory=$memory Gres=gpu:$gpus
PartitionName=main Nodes=n1,n2 Default=YES MaxTime=1-00:00:00 State=UP
END
    # SLURM numbers a node's GPUs by their files. Any device serves, since nothing here confines a job.
    : >"$folder/gres.conf"
    for ((number = 0; number < gpus; number++)); do
        ln -sfn /dev/null "$folder/gpu$number"
        echo "Name=gpu File=$folder/gpu$number Flags=nvidia_gpu_env" >>"$folder/gres.conf"
    done
    # Newer versions load a cgroup plugin even if nothing uses it, and it needs systemd.
    if [[ $(sinfo --version | tr -dc 0-9 | cut -c1-4) -ge 2411 ]]; then
        echo "CgroupPlugin=disabled" >"$folder/cgroup.conf"
    fi
    echo "export SLURM_CONF=$SLURM_CONF" >"$folder/env.sh"
    [[ -e $folder/cluster.toml ]] || cp "$(dirname "$0")/clusters/private.toml" "$folder/cluster.toml"
}

start() {
    local program
    for program in munged mungekey slurmctld slurmd sbatch; do
        command -v $program >/dev/null || fail "$program was not found. Install SLURM with: make slurm"
    done
    # slurm.conf has no quoting, and the path of a socket has at most 107 bytes.
    [[ $folder =~ ^[A-Za-z0-9_./+-]{1,80}$ ]] ||
        fail "$folder must be at most 80 letters, digits and any of _ . / + -. Choose another folder."
    no_daemon_runs || fail "A SLURM runs in $folder already. End it with: $0 stop $folder"
    if [[ -n $(ls -A "$folder" 2>/dev/null) ]] && ! grep -qsx ClusterName=private "$SLURM_CONF"; then
        fail "$folder holds other files. Choose a new or empty folder."
    fi
    mkdir -p "$folder"/{state,n1,n2}
    chmod 700 "$folder"
    configure
    trap stop EXIT
    mungekey --create --force --keyfile="$folder/munge.key"
    # --force, because munged wants a socket that other users can reach.
    munged --force --key-file="$folder/munge.key" --socket="$folder/munge.sock" --pid-file="$folder/munged.pid" \
        --log-file="$folder/munged.log" --seed-file="$folder/munged.seed" 2>"$folder/munged.err"
    slurmctld -c
    slurmd -c -N n1
    slurmd -c -N n2
    await 180 nodes_are_idle || fail "The nodes did not come up. See the logs in $folder."
    trap - EXIT
    echo "SLURM runs with the nodes n1 and n2. To use it: . $folder/env.sh" >&2
}

"$1"
