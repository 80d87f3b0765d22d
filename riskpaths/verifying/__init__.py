"""Check a result against its manifest, and compute it again."""
