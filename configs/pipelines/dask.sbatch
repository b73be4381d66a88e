#!/usr/bin/env bash
# A Dask cluster that lives as long as one Slurm allocation, with a worker on each node.
#   sbatch dask.sbatch jobs/*.yaml
#SBATCH --job-name=interpmor
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=8
#SBATCH --mem=32G
#SBATCH --time=04:00:00
set -u

# Whoever reaches a Dask scheduler can run code on its workers, so SCHEDULER_HOST must be on a private network.
file="$PWD/scheduler-$SLURM_JOB_ID.json"
dask scheduler --host "${SCHEDULER_HOST:-$(hostname)}" --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
  --scheduler-file "$file" &
scheduler=$!
# Dask cannot move factors to disk, so its own memory limit is off.
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" dask worker --scheduler-file "$file" --nthreads "$SLURM_CPUS_PER_TASK" \
  --memory-limit 0 --no-dashboard --dashboard-address 127.0.0.1:0 &
workers=$!
trap 'kill "$workers" "$scheduler"; wait; rm -f "$file"' EXIT

interpmor reduce "$@" --scheduler "$file" --cache "${INTERPMOR_CACHE:-$PWD/cache}" \
  --output results --junit results/junit.xml
