import pytest

from tests.arm.board import ARCHITECTURES, Board, manual


# Each board's tests stay together in one worker, which installs it once.
@pytest.fixture(
    scope="session", params=[pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ARCHITECTURES]
)
def board(request):
    """With the manual's first commands carried out."""
    board = Board(request.param)
    board.follow(manual(board.bits)[0])
    return board


@pytest.fixture
def board_with_extra(board):
    """Its tests come last, so that the others run without the extra."""
    board.follow(manual(board.bits)[1])
    return board
