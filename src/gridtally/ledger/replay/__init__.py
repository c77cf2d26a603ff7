"""The driver that feeds files to the unit stage, with no broker."""
