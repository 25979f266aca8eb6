"""Broadcast navigation records, their store, and the orbits and clocks they give."""
