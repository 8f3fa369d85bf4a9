"""The regression of the outputs of the model."""
