"""The files that an analyst hands over."""
