"""What EPANET says of a design, and what the design is worth."""
