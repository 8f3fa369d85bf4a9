"""The surrogates of g itself: global Kriging, and the paraboloids of the design points."""
