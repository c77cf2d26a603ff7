"""What a unit is, what it was told and what it did, from which every subject starts."""
