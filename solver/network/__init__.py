"""From an .inp file, through EPANET, to arrays; and from a design back to an .inp file."""
