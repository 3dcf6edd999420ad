"""River metrics."""
