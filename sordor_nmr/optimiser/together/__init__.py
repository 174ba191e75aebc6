"""This package optimises pulses together: only their product along each pathway must be right."""
