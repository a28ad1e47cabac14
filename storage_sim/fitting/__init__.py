"""Cell parameters from battery logs."""
