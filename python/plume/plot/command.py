"""Draws the results in an output directory of Plume, and saves the pictures there."""
import argparse
import io
import os
import zlib
from pathlib import Path
from xml.etree import ElementTree

from matplotlib.figure import Figure
from PIL import Image

from .pictures import PICTURES, figure_of, style_for
from .solution import frames
from .style import Style

# By this, a later run knows the pictures that it may remove.
MARK = "plume-plot"


def is_own_picture(path: Path) -> bool:
    """Those of release 1.0 bear no mark, but have their own resolution or page size."""
    if not path.is_file() or path.is_symlink():
        return False
    data = path.read_bytes()
    has_old_size = (b"pHYs\0\0\x12\x74" in data or b"/MediaBox [ 0 0 576 396 ]" in data
                    or (b"/MediaBox [ 0 0 460.8 " in data and b"460.8 345.6" not in data))
    is_old_directory = not path.with_name(".plume-files").exists()
    return MARK.encode() in data or (is_old_directory and b"Matplotlib" in data and has_old_size)


def encoded(figure: Figure, kind: str, dpi: int = 120) -> io.BytesIO:
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=dpi,
                   metadata={"Software" if kind == "png" else "Creator": MARK})
    return data


def render(source: Path, target: Path, style: Style) -> bytes:
    """Empty if there is nothing to draw."""
    if target.suffix == ".gif":
        first, *rest = [Image.open(encoded(figure, "png", 90)) for figure in frames(source, style)]
        data = io.BytesIO()
        first.save(data, "GIF", save_all=True, append_images=rest, duration=120, loop=0, comment=MARK)
        return data.getvalue()
    figure = figure_of(source.parent, target.stem, style)
    return encoded(figure, target.suffix[1:]).getvalue() if figure else b""


def save(data: bytes, target: Path) -> None:
    """An older picture stays until this one is whole."""
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="plume-plot", description=__doc__)
    parser.add_argument("directory", type=Path, help="the Output/Directory of a run")
    parser.add_argument("--format", choices=["png", "pdf"], default="png")
    parser.add_argument("--species", default="", help="the one to draw, by default the first")
    parser.add_argument("--time", type=float, help="draw the snapshot that is nearest to this time")
    parser.add_argument("--slice", action="append", default=[], metavar="z=0.5", dest="slices",
                        help="in 3D, draw this plane instead of three through the strongest feature")
    parser.add_argument("--contours", type=int, nargs="?", const=9, metavar="N",
                        help="draw so many contour lines; a logarithmic scale has one a decade")
    parser.add_argument("--levels", type=numbers, default=[], metavar="A,B",
                        help="draw and label the contours at these values, such as legal limits")
    parser.add_argument("--limits", type=numbers, metavar="LOW,HIGH", help="the ends of the scale")
    either = argparse.BooleanOptionalAction
    parser.add_argument("--log", action=either,
                        help="a logarithmic scale; by default where a linear one would show only a spot")
    parser.add_argument("--streamlines", action=either, default=True, help="those of the flow, in 2D")
    parser.add_argument("--marks", action=either, default=True, help="wells, point sources and probes")
    parser.add_argument("--mesh", action="store_true", help="add the edges of the cells")
    parser.add_argument("--animate", action="store_true", help="also write solution.gif")
    return parser


def main() -> None:
    parser = make_parser()
    options = vars(parser.parse_args())
    directory, kind, animates = (options.pop(name) for name in ("directory", "format", "animate"))
    try:
        style = style_for(directory, **options)
    except ValueError as error:
        parser.error(str(error))
    jobs = [(directory / source, directory / f"{name}.{kind}")
            for name, (source, _) in PICTURES.items() if (directory / source).is_file()]
    if not jobs:
        parser.error(f"{directory} holds no results of Plume")
    if animates:
        jobs.append((directory / "solution.pvd", directory / "solution.gif"))
    for _, target in jobs:
        if os.path.lexists(target) and not is_own_picture(target):
            parser.error(f"it would replace {target}, which it did not draw. Move that file")
    for source, target in jobs:
        try:
            data = render(source, target, style)
        except (OSError, ValueError, LookupError, ElementTree.ParseError, zlib.error) as error:
            parser.error(f"cannot draw {source}: {error}")
        try:
            if data:
                save(data, target)
                print(target)
        except OSError as error:
            parser.exit(1, f"plume-plot: cannot write {target}: {error.strerror}\n")
