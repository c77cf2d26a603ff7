"""The routes. Each reads its arguments, asks a view, and encodes the answer."""
