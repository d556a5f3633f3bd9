"""The public functions and classes. Each is a thin face over the private packages."""
