"""The simulation, its specification in plain NumPy, and the exact engine."""
