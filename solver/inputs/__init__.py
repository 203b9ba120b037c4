"""What an analyst gives besides the model: options, quantities with units, and tables."""
