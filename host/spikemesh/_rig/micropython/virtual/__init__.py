"""The hardware behind the stand-in modules. This runs in MicroPython, beside the firmware."""
