"""Builds the Python package with the project's own CMake files. CMAKE_ARGS adds options for those."""
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent
# As deep as build/, so that ccache serves both.
BUILD = ROOT / "build-wheel"
APPLICATIONS = [main.parent.name.replace("_", "-") for main in ROOT.glob("applications/*/main.cc")]


class BuildWithCMake(build_ext):  # type: ignore[misc]
    def build_extension(self, extension: Extension) -> None:
        package = Path(self.get_ext_fullpath(extension.name)).resolve().parent
        staged = BUILD / "staged"
        shutil.rmtree(staged, ignore_errors=True)
        subprocess.run(["cmake", "-S", ROOT, "-B", BUILD, *(["-GNinja"] if shutil.which("ninja")
                                                            else []),
                        "-DPLUME_TESTS=OFF", "-DPLUME_BENCHMARKS=OFF", "-DPLUME_PYTHON_DIR=.",
                        "-DCMAKE_INSTALL_BINDIR=plume/bin", "-DCMAKE_INSTALL_LIBDIR:STRING=plume/lib",
                        f"-DPython_EXECUTABLE={sys.executable}",
                        *shlex.split(os.environ.get("CMAKE_ARGS", ""))], check=True)
        for target in ("plume_core", "applications"):
            subprocess.run(["cmake", "--build", BUILD, "--parallel", str(os.cpu_count() or 1),
                            "--target", target], check=True)
        subprocess.run(["cmake", "--install", BUILD, "--prefix", staged, "--component", "solver",
                        "--strip"], check=True)
        # A wheel has no links, so the library keeps only the name under which it is loaded.
        for link in [path for path in (staged / "plume/lib").iterdir() if path.is_symlink()]:
            link.resolve().replace(link)
        shutil.copytree(staged / "plume", package, dirs_exist_ok=True)


setup(name="plume",
      version=re.findall(r"project\(Plume VERSION (\S+)", (ROOT / "CMakeLists.txt").read_text())[0],
      description="Discontinuous Galerkin solvers for convection-diffusion",
      license="GPL-3.0-or-later", python_requires=">=3.10",
      package_dir={"": "python"}, packages=find_packages("python"),
      package_data={"plume": ["py.typed", "*.pyi"]}, zip_safe=False,
      ext_modules=[Extension("plume._core", [])], cmdclass={"build_ext": BuildWithCMake},
      options={"build": {"build_base": str(BUILD / "setuptools")}},
      install_requires=["numpy", "scipy", "matplotlib", "pillow"],
      extras_require={"convert": ["meshio", "h5py", "netCDF4", "flopy"]},
      entry_points={"console_scripts": [
          *(f"plume-{tool} = plume.{tool}.command:main" for tool in ("plot", "convert")),
          *(f"plume-{name} = plume.programs:main" for name in APPLICATIONS)]})
