"""The fit of any declared model to a survey."""
