"""One unit, as the host sees it over bleak."""
