"""A folder for each model, with everything about it. `riskpaths/registry.py` lists them."""
