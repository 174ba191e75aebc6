"""The sample: what it holds, how it relaxes, and what it leaves of the signal."""
