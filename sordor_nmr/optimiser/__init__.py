"""This package finds the phases of pulses. It counts in bandwidths Ω, never in hertz."""
