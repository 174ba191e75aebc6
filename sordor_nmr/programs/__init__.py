"""TopSpin's pulse-program language: text and parameters in, a timeline out. No spins."""
