# @package _global_
# Needs a licence for all but small cases; see cluster.gurobi_licences.
solver: gurobi
