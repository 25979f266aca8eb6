"""The report: one HTML page to explore solutions in, or their summary as PDF."""
