"""The search for the cheapest plant."""
