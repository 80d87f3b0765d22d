"""A study's stored result: the cube, its tables, the manifest, and checking them."""
