"""The depth to magnetic basement, as a surface."""
