"""The plain values that all other packages pass around, and the interfaces to a console."""
