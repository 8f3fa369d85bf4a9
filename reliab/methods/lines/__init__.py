"""The parts of line sampling: the first direction, the search of a line, the checks and the estimator."""
