"""Month end: statements, reconciling with PJM's bill, disputes, the journal and reports."""
