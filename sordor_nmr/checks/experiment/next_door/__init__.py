"""What a pulse does for spins that carry no signal: decoupling, and its side effects."""
