"""Pictures and pages of results. Matplotlib is imported only to draw."""
