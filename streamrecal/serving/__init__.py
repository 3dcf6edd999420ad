"""What was learned, apart from the learning: models to predict with, and lookup tables."""
