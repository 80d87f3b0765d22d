"""From published studies to their figures and one page."""
