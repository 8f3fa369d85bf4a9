import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import reliab

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("name", reliab.__all__)
def test_public_names_exist(name):
    assert getattr(reliab, name).__doc__


def test_heavy_imports_are_lazy():
    script = (
        "import sys, reliab; assert 'numpy' not in sys.modules;"
        "reliab.estimate(reliab.load_problem('convex'), 'cls');"
        "print({'distributed', 'hydra', 'xarray', 'zarr', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("reliab", "conf", "models"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    shipped = {
        f"reliab/{file.relative_to(source).as_posix().removeprefix('reliab/')}"
        for file in source.glob("*/**/*")
        if file.is_file()
    }
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == shipped
        wheel.extractall(site)
    shutil.rmtree(source)
    script = (
        "import sys, reliab.paths, reliab.cli.main as cli; assert reliab.paths.CONF.is_relative_to(sys.argv[1]);"
        "ranking = 'benchmark method=form rivals=none model=sway_frame runs=2 cluster=serial'.split();"
        "sys.exit(cli.main(['method=cls', 'model=oscillator', 'cluster=serial']) or cli.main(ranking))"
    )
    subprocess.run(
        [sys.executable, "-c", script, site.resolve()], cwd=tmp_path, env=os.environ | {"PYTHONPATH": site}, check=True
    )
