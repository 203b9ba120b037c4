"""A result in the forms that people read and pass on."""
