"""Bodies and their magnetic fields."""
