"""Reading a model and simulating it, by EPANET itself."""
