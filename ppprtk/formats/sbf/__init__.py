"""Septentrio's SBF."""
