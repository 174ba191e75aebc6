"""The options that the commands and the public functions share."""
