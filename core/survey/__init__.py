"""Grids, lines and profiles as stations in three dimensions, with their terrain and main field."""
