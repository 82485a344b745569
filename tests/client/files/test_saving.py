import errno
import os

import pytest

from swarmtell import InvalidInputError
from swarmtell._files.saving import replacing


@pytest.mark.parametrize(
    ("trouble", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), InvalidInputError),
    ],
)
def test_a_write_that_breaks_off_leaves_the_old_file_and_nothing_else(tmp_path, trouble, raised):
    path = tmp_path / "out.csv"
    path.write_text("good")
    with pytest.raises(raised), replacing(path) as file:
        file.write(b"half")
        raise trouble
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "good")]


def test_a_replaced_file_keeps_its_permissions_and_the_links_to_it(tmp_path):
    path, link = tmp_path / "out.csv", tmp_path / "link.csv"
    path.touch(0o600)
    link.symlink_to(path)
    with replacing(link) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text()) == (True, "new")
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with replacing(pipe) as file:
        file.write(b"rows")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"rows", True)
    os.close(reader)
