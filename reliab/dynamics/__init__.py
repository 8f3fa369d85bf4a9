"""Linear systems under Gaussian load, after Kanjilal, Papaioannou and Straub (2021)."""
