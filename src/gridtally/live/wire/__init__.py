"""What messages look like. No I/O."""
