"""Whether a sequence or an experiment will work, and why not."""
