"""The last stage: the solution's rows, their uncertainty, the residuals and the summary."""
