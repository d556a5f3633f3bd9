"""Virtual boards and instruments behind serial ports that any program can open."""
