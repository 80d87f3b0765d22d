"""Regenerate results: a study's configuration, a project's package, and comparisons."""
