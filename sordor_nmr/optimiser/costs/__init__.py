"""This package says what one pulse must do, and computes by how much given phases miss that."""
