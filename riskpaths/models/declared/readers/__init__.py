"""Reading declarations and their parameters."""
