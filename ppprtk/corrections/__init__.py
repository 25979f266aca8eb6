"""The neutral records that every decoder yields, their store, and their values at the receiver."""
