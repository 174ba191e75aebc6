"""Relaxation: its rates, and a fast way to play a timeline with them."""
