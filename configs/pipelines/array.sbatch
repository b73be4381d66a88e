#!/usr/bin/env bash
# A Slurm array: each task runs its share of the jobs, and is queued again if its time runs out.
#   sbatch array.sbatch jobs/*.yaml
# `interpmor check jobs/*.yaml` predicts what --mem has to be.
#SBATCH --job-name=interpmor
#SBATCH --array=1-8
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# All tasks share the cache, so it has to lie on a file system that they share.
interpmor reduce "$@" \
  --shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT" \
  --memory "${SLURM_MEM_PER_NODE}M" \
  --cache "${INTERPMOR_CACHE:-$PWD/cache}" \
  --output results \
  --junit "results/junit-$SLURM_ARRAY_TASK_ID.xml" &
batch=$!

# Two minutes before the limit: stop cleanly. The next run goes on from the cache.
trap 'kill "$batch"; wait "$batch"; scontrol requeue "$SLURM_JOB_ID"; exit 143' USR1
wait "$batch"
