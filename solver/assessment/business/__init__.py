"""The business case: leakage, costs, what each step adds, and the sums that finance does."""
