"""From rows of cells to facts: one module for each family of files."""
