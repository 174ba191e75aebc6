"""Finding the phases of pulses. Everything counts in bandwidths Ω, never in hertz."""
