#pragma once

#include <support/support.h>

#include <plume/fem/space/algebra.h>
#include <support/problem_space.h>

namespace plume::test {

template <class Number = double>
struct Discretized : plume::Discretized<Number> {
  Discretized(Application application, const Keys &keys)
      : plume::Discretized<Number>(application, keys.parameters()) {}
};

/// One mesh of each kind, with the names of two of its sides.
struct MeshKind {
  Keys keys;
  int dim;
  bool hypercubes;
  bool affine;
  std::string first_side;
  std::string second_side;
};

inline std::vector<MeshKind> mesh_kinds() {
  const Keys local = "Refine where=x < 0.4 | Local refinements=1";
  return {{"Cells=7 | Perturbation=0.2", 1, true, true, "left", "right"},
          {"@line", 1, true, true, "right", "left"},
          {"Cells=5,3 | Perturbation=0.2", 2, true, true, "left", "bottom"},
          {"Cells=4,8 | Periodic=x", 2, true, true, "bottom", ""},
          {"Cells=1,2 | Periodic=x,y", 2, true, true, "", ""},
          {local << "Cells=4 | Periodic=x | Perturbation=0.2", 2, true, true, "top", ""},
          {"Cells=3,2,3 | Perturbation=0.2 | Periodic=y", 3, true, true, "left", "back"},
          {local << "Cells=2 | Periodic=x", 3, true, true, "bottom", "front"},
          {local << "Cells=3 | Cell type=simplex | Periodic=x | Perturbation=0.2", 2, false, true,
           "top", ""},
          {local << "Cells=2,1,1 | Cell type=simplex | Periodic=x", 3, false, true, "top", "back"},
          {local << "@periodic_triangles", 2, false, true, "", ""},
          {local << "@cube", 3, false, true, "left", "right"},
          {local << "@disc_0.5", 2, false, false, "upper", ""},
          {local << "@disc_quads_0.5", 2, true, false, "upper", ""},
          {"@cube_hexahedra | Refine where=x + y + z < 0.7 | Local refinements=1", 3, true, false,
           "left", "right"},
          {"@ball", 3, false, false, "", ""}};
}

/// The first `dim` of three components.
inline std::string components(int dim, const std::vector<std::string> &all) {
  return all[0] + (dim > 1 ? ';' + all[1] : "") + (dim > 2 ? ';' + all[2] : "");
}

} // namespace plume::test
