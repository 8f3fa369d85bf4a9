"""The methods that fit a sampling density to weighted samples, level by level."""
