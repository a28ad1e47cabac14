import pytest


@pytest.fixture
def write(tmp_path):
    """Saves lines, text or bytes as a file, and returns its path."""

    def save(content, name="data.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return save
