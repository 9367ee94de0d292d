"""Converts a mesh with its names and fields, or a flow of MODFLOW 6, into files that Plume reads.

An Exodus, XDMF or Abaqus file, or any other that meshio reads, gives a .msh file for Mesh/File. Its
fields give a .vtu or a .pvd file for Problem/Data. A MODFLOW 6 model gives a .vtu file that serves as
both, and a .prm file to start from."""
import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from ..errors import InputError
from .files import read_model, write_fields
from .gmsh import write_gmsh
from .modflow import convert_modflow, is_modflow


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="plume-convert", description=__doc__)
    parser.add_argument("input", type=Path, help="a mesh file, or a MODFLOW 6 folder or .grb file")
    parser.add_argument("output", type=Path, nargs="?",
                        help="the name of the new files; by default the input's, in this directory")
    parser.add_argument("--overwrite", action="store_true", help="replace files that are there")
    parser.add_argument("--scale", type=float, default=1, help="multiply a mesh's coordinates")
    parser.add_argument("--tags", default="", metavar="ARRAY", help="the array that numbers the groups")
    parser.add_argument("--facets", type=Path, metavar="FILE", help="an XDMF file with the sides' tags")
    parser.add_argument("--budget", type=Path, metavar="FILE", help="MODFLOW's cell budget")
    parser.add_argument("--time", type=float, help="take MODFLOW's flow that is nearest to this time")
    return parser


def convert_mesh(options: argparse.Namespace, stem: Path) -> list[str]:
    if not 0 < options.scale < float("inf"):
        raise InputError("--scale must be positive")
    model = read_model(options.input, options.tags, options.facets)
    model.points = model.points * options.scale
    write_gmsh(model, Path(f"{stem}.msh"))
    write_fields(model, stem)
    fields = [name for one in model.snapshots[:1] for name in (*one.on_points, *one.on_cells)]
    return [f"{model.n_cells} cells in {model.dimension}D",
            *(f"{kind}: {', '.join(names) or 'none'}" for kind, names in (
                ("regions", list(model.regions)), ("boundaries", list(model.sides)),
                ("fields", fields))),
            *dict.fromkeys([*model.notes, *(f"warning: {warning}" for warning in model.warnings)])]


def convert(options: argparse.Namespace) -> None:
    has_flow = is_modflow(options.input)
    unused = ([options.scale != 1, options.tags, options.facets] if has_flow
              else [options.budget, options.time is not None])
    if any(unused):
        raise InputError("--budget and --time are for MODFLOW, and the other options for meshes")
    stem = options.output or Path("flow" if has_flow else options.input.stem)
    if stem.suffix.lower() in (".msh", ".vtu", ".pvd", ".prm"):
        stem = stem.with_suffix("")
    if not stem.parent.is_dir():
        raise InputError(f"there is no directory {stem.parent}")
    # Nothing takes its place until all is written.
    with TemporaryDirectory(prefix=".plume-", dir=stem.parent) as scratch:
        draft = Path(scratch, stem.name or "mesh")
        notes = (convert_modflow(options.input, options.budget, options.time, draft) if has_flow
                 else convert_mesh(options, draft))
        moves = {file: stem.parent / file.name for file in sorted(Path(scratch).iterdir())}
        for target in moves.values():
            if target.exists() and target.samefile(options.input):
                raise InputError(f"it would replace its input {target}. Give the output another name")
            if os.path.lexists(target) and not options.overwrite:
                raise InputError(f"it would replace {target}. Give another name, or --overwrite")
        for file, target in moves.items():
            print(file.replace(target))
    print(*notes, sep="\n", file=sys.stderr)


def main() -> None:
    parser = make_parser()
    try:
        convert(parser.parse_args())
    except InputError as error:
        parser.exit(2, f"plume-convert: error: {error}\n")
    except OSError as error:
        parser.exit(1, f"plume-convert: error: {error}\n")
