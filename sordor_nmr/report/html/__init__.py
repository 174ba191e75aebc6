"""This package puts text and figures together into pages that need no other file."""
