"""Cohorts from users' files: parameter tables, life tables and OpenM++'s formats."""
