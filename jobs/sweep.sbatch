#!/bin/bash
# A sweep whose Dask workers are SLURM jobs of their own. This small job is the driver: it submits workers as
# the work needs them, replaces those that run out of walltime, and ends with results.nc and density.nc.
#
#   source .venv/bin/activate
#   sbatch jobs/sweep.sbatch                  # the demo
#   sbatch jobs/sweep.sbatch case=case5 year=2017,2019 history=FILE.nc cluster.cores=4 output_dir=DIR
#
# The driver's time must cover the whole sweep, queueing included. If it does not, submit again to go on.
#SBATCH --job-name=hpcrun
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=24:00:00
#SBATCH --output=hpcrun-%j.log
#SBATCH --open-mode=append
##SBATCH --account=YOUR_ACCOUNT
set -e

# Load modules here. The workers inherit this environment.
# module load Python/3.11 Gurobi

# On scancel, wait for the driver to tidy up. Should it be killed outright, its worker jobs still go.
trap : TERM
trap 'unset SLURM_CLUSTERS "${!SCANCEL_@}"; scancel --user="$(id -u)" --name="hpcrun-worker-$SLURM_JOB_ID" || true' EXIT

[[ $# -gt 0 ]] || set -- experiment=demo
# The workers are charged to this job's account. Later arguments win.
hpcrun run -m cluster=slurm "cluster.account=${SLURM_JOB_ACCOUNT:-null}" "$@"
