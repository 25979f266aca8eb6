"""The first stage: a position from each epoch's codes alone."""
