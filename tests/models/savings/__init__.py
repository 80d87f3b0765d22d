"""A small model with cohorts, a reader and a chart, which a test adds to a copy of the package."""
