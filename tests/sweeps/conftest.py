import pytest

collect_ignore = ["format1"]  # data, which nbval must not run


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
