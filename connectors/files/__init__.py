"""Events from files, and predictions to files."""
