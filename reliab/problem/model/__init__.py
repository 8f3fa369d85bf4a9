"""From the inputs that a model reads to its outputs. This part is expensive and unknown."""
