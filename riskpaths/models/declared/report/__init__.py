"""What a declared model adds to the report."""
