"""Scenarios, their store and the job that solves them."""
