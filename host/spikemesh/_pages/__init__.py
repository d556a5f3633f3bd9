"""What every page shares: the style, templates that escape, and embedded figures."""
