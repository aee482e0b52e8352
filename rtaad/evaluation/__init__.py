"""Cross-validation through the live engine, and its reports."""
