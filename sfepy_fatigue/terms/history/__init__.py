"""What a term remembers at its quadrature points from one accepted step to the next."""
