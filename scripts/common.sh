# Sourced by the other scripts.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$root/build
# Debian's own interpreter is the one that sees Debian's Python packages.
python=/usr/bin/python3
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1

build_packages=(g++ cmake make ninja-build ccache libdeal.ii-dev libopenmpi-dev openmpi-bin libboost-dev
  libcli11-dev libfmt-dev zlib1g-dev liblz4-dev liblzma-dev libgsl-dev libmetis-dev pkgconf libopenblas0-serial
  libtiff-dev libnetcdf-dev pybind11-dev python3-dev python3-matplotlib python3-pil python3-meshio
  python3-h5py python3-netcdf4 python3-scipy)
test_packages=(libgtest-dev gmsh procps python3-pytest python3-vtk9 python3-gdal python3-xarray
  python3-sympy python3-mpi4py python3-venv python3-wheel git)

# Installs those of the named Debian packages that are missing.
install_packages() {
  local missing=() sudo=() package
  for package in "$@"; do
    if [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
      missing+=("$package")
    fi
  done
  ((${#missing[@]})) || return 0
  ((EUID == 0)) || sudo=(sudo)
  echo "Installing ${missing[*]}" >&2
  "${sudo[@]}" apt-get update -qq >&2
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# Debian has neither MODFLOW 6 nor FloPy. Without micromamba, the tests that need them are skipped.
install_modflow() {
  local prefix=$build/tools/modflow
  [[ -d $prefix/conda-meta ]] || ! command -v micromamba >/dev/null ||
    micromamba create -y -q -p "$prefix" --override-channels -c conda-forge modflow6 flopy meshio >&2
}

# Arguments go to CMake. A build directory that exists keeps its generator. No script has compiler
# flags of its own, so that none makes another compile again; PLUME_STRICT=ON and PLUME_LANES
# apply to all.
configure() {
  local options=(-G Ninja -DPLUME_TESTS=OFF)
  [[ ! -f $build/CMakeCache.txt ]] || options=()
  [[ -z ${PLUME_STRICT:-} ]] || options+=(-DPLUME_{WERROR,ASSERTIONS}="$PLUME_STRICT")
  [[ -z ${PLUME_LANES:-} ]] || options+=(-DPLUME_LANES="$PLUME_LANES")
  cmake -S "$root" -B "$build" --log-level=WARNING "${options[@]}" "$@" >&2
}

compile() {
  cmake --build "$build" --parallel "$(nproc)" --target "$@" >&2
}
