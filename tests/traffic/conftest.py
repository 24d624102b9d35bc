import pytest

from tetris_scheduler import InputError
from tetris_scheduler.traffic import import_trace, read_trace


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, and give the path. Its name says nothing of the format."""

    def save(content, name="demand"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """The matrices in some text or bytes, as lists."""
    return lambda content, **options: [
        demand.matrix.tolist() for demand in read_trace(saved(content), **options)
    ]


@pytest.fixture
def refusal(saved):
    """The one line with which some text or bytes is refused."""

    def message(content, **options):
        path = saved(content)
        with pytest.raises(InputError) as caught:
            read_trace(path, **options)
        assert str(path) in str(caught.value) and str(caught.value).isprintable()
        return str(caught.value).replace(str(path), "")

    return message


@pytest.fixture
def imported(saved, tmp_path, request):
    """Import some content, or a folder with the files that a dictionary names.

    The options add to those in the test module's `MODEL`.
    """

    def run(content, **options):
        path = tmp_path / "files"
        if isinstance(content, dict):
            path.mkdir()
            for name, each in content.items():
                saved(each, f"files/{name}")
        else:
            path = saved(content)
        return import_trace(path, **(request.module.MODEL | options)).trace

    return run
