"""This package maps pulses over b and Q by the morphic GRAPE of Goodwin, Koos and Luy."""
