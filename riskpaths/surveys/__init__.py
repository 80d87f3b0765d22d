"""From a survey's file to dated, weighted, checked histories. No model is known here."""
