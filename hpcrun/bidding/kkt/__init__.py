"""The bilevel problem as one Pyomo MILP, with each clearing replaced by its optimality conditions."""
