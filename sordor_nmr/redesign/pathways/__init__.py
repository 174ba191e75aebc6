"""Which pulses and delays can change, and which pathways must be kept."""
