"""Find the values of some factors at which a deterministic model reaches its targets."""
