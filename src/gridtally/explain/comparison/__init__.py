"""What a change of edition or parameter does to the money, on the same facts."""
