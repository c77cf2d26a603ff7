"""Black start service: what each unit is owed for a month, and who pays. Schedule 6A."""
