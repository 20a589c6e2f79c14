import pytest

import readers


@pytest.fixture
def read(tmp_path):
    """Reads a model from text or bytes, saved under a name that says nothing about its format."""

    def read(content, name="model", format=None):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return readers.read(path, format)

    return read


@pytest.fixture
def refusal(read):
    """The error that reading the content raises."""

    def refusal(content, name="model", format=None):
        with pytest.raises(readers.InputError) as caught:
            read(content, name, format)
        assert caught.value.file.endswith(name)
        return caught.value

    return refusal
