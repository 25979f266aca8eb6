"""The file formats of solutions and residuals. A writer yields text; a reader takes lines."""
