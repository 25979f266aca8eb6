"""Physical effects as pure functions over arrays."""
