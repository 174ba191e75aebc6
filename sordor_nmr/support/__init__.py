"""What is not about NMR pulses: errors, units, files, processes and progress."""
