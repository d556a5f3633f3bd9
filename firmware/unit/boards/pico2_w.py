"""Raspberry Pi Pico 2 W. The pins avoid those that its radio uses."""

from machine import ADC, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

ADC_SPI = 0
ADC_SCK = 2
ADC_MOSI = 3
ADC_MISO = 4
ADC_CS = 5
ADC_DRDY = 6
ADC_RESET = 7
NOR_SPI = 1
NOR_SCK = 10
NOR_MOSI = 11
NOR_MISO = 12
NOR_CS = 13
LED = 15
BUTTON = 14
BATTERY = 26


def on_falling_edge(pin: Pin, handler: "Callable[[Pin], None]") -> None:
    pin.irq(handler=handler, trigger=Pin.IRQ_FALLING, hard=True)


def battery_pin_reader() -> "Callable[[], int]":
    """A function that gives the mV at the battery's pin."""
    adc = ADC(Pin(BATTERY))
    return lambda: adc.read_u16() * 3300 >> 16
