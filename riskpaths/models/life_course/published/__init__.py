"""Fit the life course to a published curve of the share of women childless by age."""
