"""What is redesigned: a sequence file, or one nucleus of an experiment."""
