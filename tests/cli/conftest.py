import pytest

from reliab.cli.main import main


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    def cli(words, *more):
        code = main(["cluster=serial", *words.split(), *more])
        return code, *capsys.readouterr()

    return cli
