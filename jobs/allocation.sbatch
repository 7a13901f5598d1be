#!/bin/bash
# A sweep inside one job of several nodes, for sites that favour few large jobs or forbid sbatch on compute nodes.
# The driver runs on the first node, and srun starts a Dask worker on each.
#
#   source .venv/bin/activate
#   sbatch jobs/allocation.sbatch             # the demo
#   sbatch --nodes=4 jobs/allocation.sbatch case=case5 year=2017,2019 cluster.cores=4 output_dir=DIR
#
# Each node does cpus-per-task / cluster.cores runs at once, if --mem holds cluster.memory (4 GB) and 0.5 GB more
# for each, and 4 GB for the driver. A run that could not finish in the time left is not started: submit again to go on.
#SBATCH --job-name=hpcrun
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=22G
#SBATCH --time=04:00:00
#SBATCH --output=hpcrun-%j.log
#SBATCH --open-mode=append
##SBATCH --account=YOUR_ACCOUNT
set -e

# Load modules here. The workers inherit this environment.
# module load Python/3.11 Gurobi

[[ $# -gt 0 ]] || set -- experiment=demo
# Add cluster.interface=ib0 if the nodes cannot reach each other by their host names.
exec hpcrun run -m cluster=slurm_allocation "$@"
