"""Tables and YAML, read as people really save them and written safely. No model is known here."""
