"""Where the engine keeps each number. As in `core.layouts`, the names are compiler constants."""
