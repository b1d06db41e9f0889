"""Check the versions that Twofold says it can run on.

    python tests/versions.py wheels
    python tests/versions.py (lowest | newest) PYTHON [PYTEST ARGUMENTS]

`wheels` checks that nobody needs a compiler to install the pins. The others run the tests in an
environment of their own, with the lowest or the newest dependencies that pyproject.toml allows.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
PLATFORMS = {
    "x86_64-pc-windows-msvc": PYTHONS,
    "aarch64-apple-darwin": PYTHONS,
    "x86_64-apple-darwin": PYTHONS[:-1],  # numba stopped building for it before 3.14
    "x86_64-manylinux_2_28": PYTHONS,
}
RESOLUTIONS = {"lowest": "lowest-direct", "newest": "highest"}


def uv(*arguments, **options):
    command = [sys.executable, "-m", "uv", "--quiet", *arguments]
    subprocess.run(command, check=True, cwd=ROOT, **options)


def check_wheels():
    pins = (ROOT / "requirements.txt").read_text().replace("-e .", "")
    for platform, pythons in PLATFORMS.items():
        for python in pythons:
            uv(
                *("pip", "compile", "-", "--only-binary", ":all:", "--python", sys.executable),
                *("--python-platform", platform, "--python-version", python),
                input=pins,
                text=True,
                stdout=subprocess.DEVNULL,
            )
        print(f"{platform}: wheels for Python {', '.join(pythons)}")


def run_tests(resolution, python, arguments):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        uv("venv", "--python", python, folder / "env")
        uv(
            *("pip", "install", "--python", folder / "env", "--only-binary", ":all:"),
            *("--resolution", resolution, "--editable", ".[dev]"),
        )
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        # Kernels compiled by one numba are no use to another.
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "kernels")}
        command = [scripts / "pytest", *arguments]
        return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["wheels"]:
            check_wheels()
        case [kind, python, *arguments] if kind in RESOLUTIONS:
            sys.exit(run_tests(RESOLUTIONS[kind], python, arguments))
        case _:
            sys.exit(__doc__)
