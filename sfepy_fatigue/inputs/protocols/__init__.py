"""What the current does in each cycle."""
