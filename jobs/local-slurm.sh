#!/bin/bash
# Starts or stops a private SLURM with two nodes on this machine, for trying and testing hpcrun.
#
#   eval "$(jobs/local-slurm.sh start /tmp/slurm)"    # sets SLURM_CONF
#   hpcrun submit ...
#   jobs/local-slurm.sh stop /tmp/slurm
#
# It needs Debian's slurmctld, slurmd, slurm-client and munge. It listens on 127.0.0.1 only, has its own munge
# key, runs as you, and touches nothing outside its folder. Each node claims NODE_CPUS cores (default 4)
# and 32000 MB, and SLURM counts both.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ $# != 2 || ! $1 =~ ^(start|stop)$ ]]; then
    echo "usage: $0 start|stop DIR" >&2
    exit 2
fi
dir=$(realpath -m "$2")
export SLURM_CONF=$dir/slurm.conf
nodes=(node1 node2)

free_ports() {
    python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(3)]
print(*(server.getsockname()[1] for server in held))'
}

write_config() {
    local ports size="NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=${NODE_CPUS:-4} RealMemory=32000"
    read -ra ports <<<"$(free_ports)"
    cat >"$SLURM_CONF" <<EOF
ClusterName=hpcrun
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=${ports[0]}
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$dir/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=500
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
KillWait=15
StateSaveLocation=$dir/state
SlurmctldPidFile=$dir/slurmctld.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdSpoolDir=$dir/%n
SlurmdPidFile=$dir/%n.pid
SlurmdLogFile=$dir/%n.log
NodeName=node1 Port=${ports[1]} $size
NodeName=node2 Port=${ports[2]} $size
# LLN puts each job on the least loaded node, so that a small sweep uses both.
PartitionName=main Nodes=ALL Default=YES MaxTime=2-00:00:00 LLN=YES State=UP
PartitionName=short Nodes=ALL MaxTime=5 State=UP
EOF
}

# Prints the process id in DIR/$1.pid, if that process is still the daemon $2.
daemon_pid() {
    local pid
    pid=$(cat "$dir/$1.pid" 2>/dev/null) && [[ $(ps -o comm= -p "$pid") == "$2" ]] &&
        [[ $(ps -o state= -p "$pid") != Z ]] && echo "$pid"
}

await() {
    for _ in $(seq 150); do
        "$@" && return
        sleep 0.2
    done
    return 1
}

nodes_ready() { [[ $(sinfo --noheader --partition=main --Node --format=%T 2>/dev/null | grep -cx idle) == "${#nodes[@]}" ]]; }
queue_empty() { [[ -z $(squeue --noheader) ]]; }
gone() { ! daemon_pid "$@" >/dev/null; }

end_daemon() {
    local pid
    if pid=$(daemon_pid "$@"); then
        kill "$pid"
        await gone "$@" || kill -9 "$pid"
    fi
}

stop() {
    if ! gone slurmctld slurmctld; then
        scancel --user="$(id -un)" || true
        await queue_empty || true
    fi
    for node in "${nodes[@]}"; do end_daemon "$node" slurmd; done
    end_daemon slurmctld slurmctld
    end_daemon munged munged
}

start() {
    for program in munged slurmctld slurmd sbatch; do
        command -v $program >/dev/null ||
            { echo "$program is missing: apt-get install slurmctld slurmd slurm-client munge" >&2; exit 1; }
    done
    [[ $dir =~ ^[[:alnum:]/._-]{1,90}$ ]] || { echo "DIR must be a short path of plain characters" >&2; exit 2; }
    gone slurmctld slurmctld || { echo "a cluster is already running in $dir" >&2; exit 1; }
    mkdir -p "$dir/state" "${nodes[@]/#/$dir/}"
    chmod 700 "$dir"
    write_config
    (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
    trap 'echo "SLURM did not start; see the logs in $dir" >&2; stop' EXIT
    {
        munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
            --log-file="$dir/munged.log" --seed-file="$dir/munge.seed"
        slurmctld -c
        for node in "${nodes[@]}"; do slurmd -c -N "$node"; done
    } </dev/null >"$dir/start.log" 2>&1
    await nodes_ready
    trap - EXIT
    echo "export SLURM_CONF=$SLURM_CONF"
}

"$1"
