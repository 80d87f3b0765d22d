"""The monthly chance of conceiving, by age."""
