from contextlib import ExitStack

import pytest

from tests.recording.scenes import Scene


@pytest.fixture
def scene(tmp_path):
    """`scene(UnitSetup(...), ...)` starts a rig with those units, or with one ordinary unit."""
    with ExitStack() as stack:

        def make(*setups, **options):
            return stack.enter_context(Scene(tmp_path, setups, **options))

        yield make
