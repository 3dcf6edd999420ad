"""The paper's general algorithm, its bounds, and hard streams."""
