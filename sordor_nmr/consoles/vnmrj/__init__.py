"""Reading VnmrJ experiments: a pulse sequence in C, with its procpar."""
