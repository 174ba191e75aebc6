"""This package decides whether a sequence or an experiment will work, and says why not."""
