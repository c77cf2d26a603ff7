"""PJM's bills as they were read, the disputes over them, and the adjustments that end those."""
