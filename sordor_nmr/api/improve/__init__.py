"""`design_for`: from a sequence or an experiment to a better one."""
