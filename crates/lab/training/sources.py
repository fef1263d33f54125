"""Fetches the public sets that manifest.toml lists."""

import argparse
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path

MANIFEST = Path(__file__).with_name("manifest.toml")


@dataclass(frozen=True)
class Folders:
    """Where the reference data is, and where fetched and derived files are kept between runs."""

    reference: Path
    cache: Path
    seed: int

    def source(self, name: str) -> Path:
        """The folder of one of the manifest's sets, which is fetched if it is not there."""
        folder = self.cache / "sources" / name
        if not (folder / ".complete").exists():
            fetch(tomllib.loads(MANIFEST.read_text())[name], folder)
        return folder


def command_line(module: str, description: str | None, cache_help: str) -> argparse.ArgumentParser:
    """With the two folders that `lookcam-lab` gives to every module that it runs."""
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("--reference", type=Path, required=True, help="the folder with data/ and bench/")
    parser.add_argument("--cache", type=Path, required=True, help=cache_help)
    return parser


def fetch(source: dict[str, str], folder: Path) -> None:
    """Checks out only the listed paths, and downloads only their files."""
    folder.mkdir(parents=True, exist_ok=True)
    for arguments in (
        ["init", "--quiet"],
        ["config", "remote.origin.url", f"https://github.com/{source['repository']}"],
        ["sparse-checkout", "set", "--no-cone", *(f"/{path}" for path in source["paths"])],
        ["fetch", "--quiet", "--depth=1", "--filter=blob:none", "origin", source["commit"]],
        ["checkout", "--quiet", "--force", source["commit"]],
    ):
        if subprocess.run(["git", "-C", folder, *arguments]).returncode:
            raise SystemExit(f"cannot fetch {source['repository']} at {source['commit']}")
    (folder / ".complete").touch()
