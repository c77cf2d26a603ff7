"""The control room: a server for the dashboard, the JSON API and the alerts."""
