"""From a cube to its tables."""
