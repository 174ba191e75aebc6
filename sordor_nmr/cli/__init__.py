"""The command line: one thin module a command. Heavy imports wait until options are checked."""
