"""What the charges to accounts share: places, energy positions, loads and obligations."""
