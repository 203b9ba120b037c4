"""What is kept: the data folder and scenario files, with their schemas and migrations."""
