"""Model files: YAML as people write it, and the Python files that it names."""
