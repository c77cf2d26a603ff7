"""Price responsive demand: credits, penalties and their sharing out. Schedule 6.1."""
