"""From the frame of the corrections to what maps use: national datums, projections and heights above sea level."""
