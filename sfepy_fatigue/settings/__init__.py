"""The arguments of a run, each declared once."""
