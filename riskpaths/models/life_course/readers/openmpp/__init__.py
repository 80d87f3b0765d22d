"""OpenM++'s and Modgen's files for RiskPaths."""
