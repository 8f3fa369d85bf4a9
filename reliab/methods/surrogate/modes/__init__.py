"""The search for the modes of failure of one g, and the surrogate that is made of their planes."""
