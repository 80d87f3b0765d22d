"""A declared model's fit in the report, drawn from its stored result alone."""
