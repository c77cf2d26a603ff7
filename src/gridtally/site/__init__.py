"""A site: one folder, one file of settings, and one command that runs it all."""
