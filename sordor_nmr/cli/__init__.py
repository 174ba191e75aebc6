"""The command line. Slow imports wait until the options have been checked."""
