"""The bilevel problem as one MILP, with each clearing replaced by its optimality conditions."""
