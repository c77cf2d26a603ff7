"""What a unit gives up by running where PJM asks. 3.2.3(f) to (f-4)."""
