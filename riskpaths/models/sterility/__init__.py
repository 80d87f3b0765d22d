"""Age at couple sterility, after La Rochebrochard (1997)."""
