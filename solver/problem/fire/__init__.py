"""Fires: when and where they are tried, what each hydrant gives today, and what it must keep."""
