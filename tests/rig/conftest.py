import pytest

from tests.rig.bare_board import bare_board


@pytest.fixture
def board(tmp_path):
    with bare_board(tmp_path) as board:
        yield board
