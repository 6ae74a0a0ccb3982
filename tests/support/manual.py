"""The code blocks of the manual."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(path.relative_to(ROOT).as_posix() for path in (ROOT / "docs").rglob("*.md"))]


@dataclass(frozen=True)
class Block:
    """`file` is where the reader is told to save it."""

    language: str
    file: str
    text: str


def blocks_of(page):
    found = re.findall(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    return [Block(*each) for each in found]


def save(block, folder):
    (folder / block.file).parent.mkdir(parents=True, exist_ok=True)
    (folder / block.file).write_text(block.text)
