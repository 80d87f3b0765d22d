"""The compiled simulation of a declared model, and its plain twin."""
