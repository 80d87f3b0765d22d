"""Find the values of some factors at which a model reaches its targets."""
