"""Figures, HTML pages and CSV. It draws what others have computed, and writes no files."""
