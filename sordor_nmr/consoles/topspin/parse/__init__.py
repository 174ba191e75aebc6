"""From the text of a pulse program to its statements. No parameters are needed."""
