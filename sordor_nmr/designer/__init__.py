"""From a request in hertz and seconds, through the optimiser, to a set of pulses."""
