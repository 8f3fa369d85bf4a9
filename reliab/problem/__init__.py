"""Random inputs, the transform from standard normal space, and limit states."""
