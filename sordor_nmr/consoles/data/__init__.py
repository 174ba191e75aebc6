"""This package reads measured data, finds its phase, and writes it back."""
