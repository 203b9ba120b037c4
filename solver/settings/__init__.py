"""Final settings: from a placement to a design that EPANET accepts."""
