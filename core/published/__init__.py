"""The papers' own recipes, for grids and profiles."""
