"""What a model is, what a design is, and the tools that they share."""
