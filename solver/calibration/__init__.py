"""A model from its readings: what to change in it, and how wrong it may still be."""
