"""Run the examples of the manual, and write what they print and draw into its pages.

    python -m docs.examples                   # every page
    python -m docs.examples docs/search.md    # these pages

A page's `python` blocks share one namespace, and of its `bash` blocks the lines that call `pl-eigensolvers` run. They
run in an empty folder that holds `demos/data`. A block marked `python no-run` is skipped. A block marked `text
output` is filled with what the block above it prints. A picture that the page links as `pictures/NAME.png` is the
file NAME.png that its examples save.
"""

from __future__ import annotations

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from pl_eigensolvers.cli import main as command

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(?P<kind>python|bash|text output(?: ~(?P<slack>\S+))?)\n(?P<body>.*?)^```$", re.S | re.M)
PICTURE = re.compile(r"!\[[^\]]*\]\(((?:[^)]*/)?pictures/[^)/]+\.png)\)")
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?"
PICTURE_WIDTH = 1100
PICTURE_COLOURS = 128


@dataclass(frozen=True)
class Output:
    """A `text output` block of a page, and what its example prints now."""

    block: re.Match[str]
    printed: str


def pictures_of(page: Path) -> list[Path]:
    """The pictures that the page's examples must draw."""
    return [(page.parent / link).resolve() for link in PICTURE.findall(page.read_text("utf-8"))]


def run(page: Path, folder: Path) -> list[Output]:
    """Run the page's examples in `folder`, where they leave their pictures."""
    text, namespace, outputs, printed = page.read_text("utf-8"), {"__name__": "example"}, [], io.StringIO()
    shutil.copytree(ROOT / "demos" / "data", folder / "demos" / "data")
    for block in BLOCK.finditer(text):
        if block["kind"].startswith("text"):
            lines = printed.getvalue().strip("\n").splitlines()
            outputs.append(Output(block, "".join(f"{line.rstrip()}\n" for line in lines)))
            continue
        with contextlib.chdir(folder), contextlib.redirect_stdout(printed := io.StringIO()):
            if block["kind"] == "python":
                above = "\n" * text.count("\n", 0, block.start("body"))  # so that a traceback names the page's line
                exec(compile(above + block["body"], str(page), "exec"), namespace)
                continue
            for arguments in re.findall(r"(?:^|&& )pl-eigensolvers (.*)", block["body"].replace("\\\n", " "), re.M):
                if status := command(shlex.split(arguments, comments=True)):
                    raise RuntimeError(f"pl-eigensolvers {arguments} ended with status {status}")
    if missing := [path.name for path in pictures_of(page) if not (folder / path.name).exists()]:
        raise RuntimeError(f"{page.name} shows {', '.join(missing)}, which its examples do not save")
    return outputs


def _without_timings(text: str) -> list[str]:
    """The lines, less every "1.2 s" and each table's column "seconds"."""
    lines, column = [], None
    for line in text.splitlines():
        if column is not None and line:
            cells = re.finditer(r"\S+", line)
            line = " ".join(cell[0] for cell in cells if cell.end() <= column[0] or cell.start() >= column[1])
        else:
            column = heading.span() if (heading := re.search(r"(?<=  )seconds\b", line)) else None
        lines.append(re.sub(rf"{NUMBER} (?:m?s|seconds)\b", "", line))
    return lines


def _allowance(number: str, error: str) -> float:
    """How far a printed number may move: by its error bar, by 2 in its last digit, or by 20% if it is a rough one."""
    if error:
        return float(error.replace(",", ""))
    size = abs(float(number.replace(",", "")))
    if "e" in number or "." not in number:
        return 0.2 * size + 1e-9 if "e" in number or size >= 100 else 0.0
    return max(2.01 * 10.0 ** -len(number.partition(".")[2]), 1e-6)


def differences(shown: str, printed: str, slack: float = 0.0) -> list[str]:
    """How an output differs from the page's, beyond timings, spacing and shot noise.

    The words and the small counts must be the same. `slack`, which a page gives as `text output ~0.05`, is allowed on
    every number.
    """
    old, new = ("\n".join(_without_timings(text)) for text in (shown, printed))
    old_words, new_words = (re.sub(r"\s", "", re.sub(NUMBER, "#", text)) for text in (old, new))
    if old_words != new_words:
        return ["the words differ"]
    pairs = zip(re.findall(rf"({NUMBER})(?= ± ({NUMBER})|)", old), re.findall(NUMBER, new), strict=True)
    return [
        f"{was} is now {now}"
        for (was, error), now in pairs
        if abs(float(was.replace(",", "")) - float(now.replace(",", ""))) > max(slack, _allowance(was, error))
    ]


def refresh(page: Path) -> None:
    """Rewrite the page's outputs and pictures."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = run(page, Path(folder))
        for path in pictures_of(page):
            with Image.open(Path(folder) / path.name) as drawn:
                picture = drawn.convert("RGB")
            picture.thumbnail((PICTURE_WIDTH, 4 * PICTURE_WIDTH), Image.Resampling.LANCZOS)
            path.parent.mkdir(exist_ok=True)
            picture.quantize(PICTURE_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
                path, optimize=True
            )
    if outputs:
        text = outputs[0].block.string
        for output in reversed(outputs):
            text = text[: output.block.start("body")] + output.printed + text[output.block.end("body") :]
        page.write_text(text, "utf-8")


if __name__ == "__main__":
    for chosen in [Path(argument).resolve() for argument in sys.argv[1:]] or PAGES:
        print(chosen, flush=True)
        refresh(chosen)
