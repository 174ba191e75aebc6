"""This package leads from a request in hertz and seconds, through the optimiser, to a pulse set."""
