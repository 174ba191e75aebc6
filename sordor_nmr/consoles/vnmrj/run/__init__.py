"""Running a sequence as the console does: its C once for each row, its codes for each scan."""
