"""What a timeline of pulses and delays does to a few coupled spins."""
