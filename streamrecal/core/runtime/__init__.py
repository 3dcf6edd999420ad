"""What runs the algorithms: their memory, the checks on input, chains, and stored bytes."""
