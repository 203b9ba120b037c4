"""What is asked: the study, its load cases and candidates, and what a design must keep."""
