"""A virtual reference station: the engine's observation model, evaluated at a point and given as observations."""
