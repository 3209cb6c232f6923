"""Runs every command and snippet in the README and docs, and follows their links. Start it through check-docs.sh.

Each page runs from top to bottom in a scratch folder that has the repository's example files. An indented line is a
command. A fenced block is Python, which shares its names with the page's earlier blocks, or the JSON of a plant.
A block of `text` holds equations.
"""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import forward_riccati

ROOT: Path = Path(__file__).resolve().parents[1]
BLOCK: re.Pattern[str] = re.compile(r"^```(\w*)\n(.*?)^```$|^ {4}(\S[^\n]*)$", re.MULTILINE | re.DOTALL)


class Snippet(NamedTuple):
    line: int
    language: str
    text: str


def snippets(text: str, measurements: bool) -> Iterator[Snippet]:
    for match in BLOCK.finditer(text):
        line: int = text.count("\n", 0, match.start()) + 1
        if match[1] != "text":
            yield Snippet(line, "sh", match[3]) if match[3] else Snippet(line, match[1], match[2])
    # A script that takes a DIR needs data from outside.
    for match in re.finditer(r"`(scripts/(?!check-)[\w-]+\.sh(?: [a-z]+)?)`", text) if measurements else ():
        yield Snippet(text.count("\n", 0, match.start()) + 1, "sh", match[1])


def anchors(page: Path) -> set[str]:
    headings: list[str] = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_references(page: Path) -> Iterator[str]:
    """Links, and paths in the repository, that lead nowhere."""
    prose: str = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose):
        name, _, anchor = link.partition("#")
        target: Path = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link
    for path in re.findall(r"`((?:crates|docs|examples|experiments|scripts|tests)/[\w./-]*)", prose):
        if not (ROOT / path).exists():
            yield path


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """What a page writes or installs goes there."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("docs", "examples", "experiments"):
            Path(folder, name).symlink_to(ROOT / name)
        os.environ["CARGO_INSTALL_ROOT"] = str(Path(folder, "installed"))
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(ROOT)


def builds(snippet: Snippet) -> bool:
    return snippet.language == "sh" and snippet.text.startswith(("cargo ", "pip ", "scripts/"))


def execute(snippet: Snippet, page: Path, names: dict[str, Any]) -> None:
    if snippet.language == "python":
        exec(compile("\n" * snippet.line + snippet.text, page, "exec"), names)
    elif snippet.language == "json":
        forward_riccati.run(snippet.text)
    elif snippet.language == "sh":
        # A build runs where its earlier results are, and the command that it runs writes under runs/.
        folder: Path | None = ROOT if builds(snippet) else None
        command: list[str] = ["bash", "-o", "pipefail", "-c", snippet.text]
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, check=True)
    else:
        raise ValueError(f"a block in the language {snippet.language!r} cannot be run")


def check(page: Path, options: argparse.Namespace) -> Iterator[str]:
    """The outcome of each snippet: passed, failed or skipped."""
    for reference in broken_references(page):
        print(f"{page}: {reference} leads nowhere")
        yield "failed"
    names: dict[str, Any] = {"__name__": "__main__"}
    with scratch_folder():
        for snippet in snippets(page.read_text(encoding="utf-8"), options.measurements):
            outcome, began = "skipped", time.monotonic()
            if not (options.skip_builds and builds(snippet)):
                try:
                    execute(snippet, page, names)
                    outcome = "passed"
                except Exception:
                    traceback.print_exc()
                    outcome = "failed"
            first_line: str = snippet.text.splitlines()[0]
            print(f"{outcome} in {time.monotonic() - began:.0f} s: {page.name}:{snippet.line} {first_line}", flush=True)
            yield outcome


def main() -> int:
    parser: argparse.ArgumentParser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, help="the README and docs by default")
    parser.add_argument("--skip-builds", action="store_true", help="leave out the commands of cargo and pip")
    parser.add_argument("--measurements", action="store_true", help="also run the scripts behind the tables: hours")
    options: argparse.Namespace = parser.parse_args()
    # `trainer`, `python` and `pip` are those of this environment.
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    pages: list[Path] = [page.resolve() for page in options.pages] or [
        ROOT / "README.md",
        *sorted(ROOT.glob("docs/**/*.md")),
    ]
    outcomes: list[str] = [outcome for page in pages for outcome in check(page, options)]
    print(", ".join(f"{outcomes.count(kind)} {kind}" for kind in ("passed", "failed", "skipped")))
    return int("failed" in outcomes or "passed" not in outcomes)


if __name__ == "__main__":
    sys.exit(main())
