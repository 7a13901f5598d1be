"""What the producer has offered and sold, how its plants deliver that, and what it earns."""
