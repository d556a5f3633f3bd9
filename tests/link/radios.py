from bleak.backends.scanner import BaseBleakScanner

from spikemesh._link.radio import Radio


def radio_that_raises(error):
    class Broken(BaseBleakScanner):
        def __init__(self, *arguments, **options):
            pass

        async def start(self):
            raise error

        async def stop(self):
            pass

    return Radio(Broken)
