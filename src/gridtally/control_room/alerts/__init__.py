"""Each unit's hour while it is still running, and the alerts that follow from it."""
