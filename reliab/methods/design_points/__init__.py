"""Design points: their search, the curvature there, and the densities around them."""
