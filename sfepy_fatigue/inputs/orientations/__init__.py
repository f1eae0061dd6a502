"""Grains' orientations, as the programs of texture analysis write them."""
