"""State-space corrections in the Swift Binary Protocol."""
