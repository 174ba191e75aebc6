"""Writing a sequence as a pulse program, with one module for each vendor."""
