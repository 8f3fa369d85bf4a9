"""The parts of directional methods: where rays from the origin fail."""
