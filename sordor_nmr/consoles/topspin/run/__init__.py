"""This package runs a parsed program on its parameters, and gives the timeline that it plays."""
