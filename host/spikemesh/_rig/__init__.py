"""Virtual units that run the real firmware, and the radio and host around them."""
