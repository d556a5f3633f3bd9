"""What differs between boards. Each module here has the same names."""
