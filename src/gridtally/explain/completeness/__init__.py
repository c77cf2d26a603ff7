"""What should have come for each unit and day, and what has."""
