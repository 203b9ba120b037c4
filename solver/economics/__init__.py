"""The business case: leakage saved, costs, and what they come to."""
