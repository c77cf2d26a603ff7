"""What is owed for capacity."""
