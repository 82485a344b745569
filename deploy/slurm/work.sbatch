#!/bin/bash
# Workers for a study that exists, until it is finished or their time is up:
#   export SWARMTELL_SERVER=head-node:50051 SWARMTELL_CA_FILE=ca.crt SWARMTELL_TOKEN_FILE=work-token
#   sbatch deploy/slurm/work.sbatch study.toml
#SBATCH --job-name=swarmtell
#SBATCH --array=1-16
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@60
#SBATCH --output=swarmtell-%A-%a.log
#SBATCH --open-mode=append
set -euo pipefail

study=${1:?give the study file}
: "${SWARMTELL_SERVER:?export it as HOST:PORT before sbatch}"

# With exec, Slurm's signal reaches the worker, which hands its candidates back. The folder is on
# the shared file system, so a later task of the same number sends the results that this one holds.
exec swarmtell work "$study" --workers "$SLURM_CPUS_PER_TASK" \
    --work-dir "runs/task-$SLURM_ARRAY_TASK_ID"
