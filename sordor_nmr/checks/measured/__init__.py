"""What measured data say about the prediction, the probe's B1 and the sign of the phase."""
