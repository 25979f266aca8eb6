"""Corrections as data: exported as tables, surveyed for plots, and compared between services."""
