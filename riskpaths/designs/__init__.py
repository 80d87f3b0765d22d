"""A module for each design: its rows, its analysis and its charts."""
