"""A function for each page of docs/reference, which yields its text."""
