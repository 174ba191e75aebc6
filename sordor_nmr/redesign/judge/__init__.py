"""The judge of a copy against its original, which every change must pass."""
