"""Fit the life course to the histories of a survey's women."""
