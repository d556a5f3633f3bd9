from spikemesh._firmware_files import firmware_folder
from spikemesh_protocol._generate import firmware_source


def test_the_firmwares_side_is_current():
    assert (firmware_folder() / "unit/wire.py").read_text() == firmware_source()
