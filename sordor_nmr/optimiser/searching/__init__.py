"""The one search that serves every cost: many starts, and basin hopping."""
