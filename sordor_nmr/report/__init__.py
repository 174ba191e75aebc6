"""The words, tables, JSON, figures and pages of every result. Nothing here writes a file."""
