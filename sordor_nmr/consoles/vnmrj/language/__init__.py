"""An interpreter for as much of C as pulse sequences use. It can touch no file or program."""
