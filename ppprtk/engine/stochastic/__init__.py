"""The stochastic model: its constants, the priors that follow from them, and what is learnt of their sizes."""
