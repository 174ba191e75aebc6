"""The commands. Each reads its options, calls a public function and prints the result."""
