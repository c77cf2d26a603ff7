"""Running values, the alerts on them, the server and its pages."""
