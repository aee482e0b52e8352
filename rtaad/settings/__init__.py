"""The validated configuration, one module a section."""
