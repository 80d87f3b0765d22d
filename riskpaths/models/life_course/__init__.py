"""RiskPaths: unions and first pregnancies in continuous time."""
