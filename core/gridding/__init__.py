"""Levelling and gridding of readings, and filters for grids."""
