"""Text, numbers, units and tables as people write them."""
