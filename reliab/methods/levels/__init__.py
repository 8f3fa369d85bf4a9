"""Subset simulation. Its levels, which other families use too, are in `numerics/estimation`."""
