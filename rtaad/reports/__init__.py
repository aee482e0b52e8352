"""Figures and pages that both analyses use."""
