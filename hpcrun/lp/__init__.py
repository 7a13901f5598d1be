"""Linear programs held as arrays, and the solvers that take them."""
