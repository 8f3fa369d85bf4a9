"""Surrogates of g that guide the sampling, and the correction that frees the estimate of them."""
