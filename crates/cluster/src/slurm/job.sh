#!/bin/sh
# One job of `sensitize atpg --slurm`. Paths and options come as arguments, so that neither the
# shell nor sbatch takes them for anything but text.
set -u
command=$1 start=$2 folder=$3 count=$4 program=$5
shift 5
cd "$start" || exit

if [ "$command" = atpg ]; then
    job=$SLURM_ARRAY_JOB_ID part=$folder/shard-$SLURM_ARRAY_TASK_ID
    set -- "--shard=$SLURM_ARRAY_TASK_ID/$count" "--output=$part" "$@"
else
    job=$SLURM_JOB_ID part=$folder/merge
fi

# Without --threads, use the job's cores and not all of the node's.
export RAYON_NUM_THREADS="${SLURM_CPUS_ON_NODE:-1}"
"$program" "$command" "$@" >"$part.out" 2>"$part.log"
status=$?
# Without accounting, Slurm forgets a job within minutes.
echo "$job $status" >"$part.exit"
exit "$status"
