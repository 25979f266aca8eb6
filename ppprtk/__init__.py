"""PPP-RTK positioning from one receiver and a log of state-space corrections."""
