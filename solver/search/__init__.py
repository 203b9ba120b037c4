"""The `best` method: a search over placements, scored by screening."""
