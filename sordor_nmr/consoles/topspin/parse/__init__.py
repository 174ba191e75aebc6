"""This package turns the text of a pulse program into statements. It needs no parameters."""
