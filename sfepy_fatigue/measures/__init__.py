"""Numbers read off a particle's state."""
