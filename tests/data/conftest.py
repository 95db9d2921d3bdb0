from itertools import count

import pytest


@pytest.fixture
def write(tmp_path):
    """Save text or bytes in a new file, and give its path."""
    numbers = count()

    def save(content, name="file.csv"):
        path = tmp_path / f"{next(numbers)}_{name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
