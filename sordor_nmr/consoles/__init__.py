"""All that depends on a spectrometer's software: its parameters, data, folders and language."""
