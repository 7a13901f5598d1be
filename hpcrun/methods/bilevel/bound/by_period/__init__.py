"""The Lagrangian bound: it relaxes the rivers, which link the periods, and keeps non-anticipativity."""
