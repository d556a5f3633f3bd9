"""The wire format between a unit and its host, defined once with construct."""
