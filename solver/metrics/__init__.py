"""What a design is like in use: duty, sizes, sources, failures and the model check."""
