"""External programs as models: templates, processes and output parsing."""
