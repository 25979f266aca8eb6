"""Assistance data of ETSI TS 103 252 (BPP)."""
