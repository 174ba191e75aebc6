"""Running a parsed program on its parameters, which gives the timeline that it plays."""
