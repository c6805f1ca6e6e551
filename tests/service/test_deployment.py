"""The container files, as far as they can be checked without an engine. tests/system runs their topology."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_compose_file_fits_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    checked = subprocess.run([*command, ROOT / "docker-compose.yml"], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_the_image_copies_what_exists_and_does_not_run_as_root():
    instructions = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line]
    copied = [path for verb, *words in instructions if verb == "COPY" and words[0][0] != "-" for path in words[:-1]]
    let_through = (ROOT / ".dockerignore").read_text().split()
    assert "pyproject.toml" in copied
    assert all((ROOT / path).exists() and f"!{path}" in let_through for path in copied)
    assert int([words[0] for verb, *words in instructions if verb == "USER"][-1]) > 0
