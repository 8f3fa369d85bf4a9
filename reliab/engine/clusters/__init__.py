"""Where a study finds its workers."""
