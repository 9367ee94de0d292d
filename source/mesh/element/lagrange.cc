#include <plume/mesh/element/lagrange.h>

namespace plume {
namespace {

/// R_i(s) = prod_(m < i) (order s - m) / (m + 1) and its slope. A Lagrange function on an equally
/// spaced lattice is a product of these, one for each barycentric coordinate.
struct Factors {
  Factors() = default;
  Factors(int order, double s) {
    for (int i = 1; i <= order; ++i) {
      const double next = (order * s - (i - 1)) / i;
      slope[i] = slope[i - 1] * next + value[i - 1] * order / i;
      value[i] = value[i - 1] * next;
    }
  }

  std::array<double, LagrangeMap::max_order + 1> value{1};
  std::array<double, LagrangeMap::max_order + 1> slope{0};
};

/// The bilinear map through four nodes: the offset from the first, and the slopes along x and y.
Mat<double> bilinear(const Point *nodes, const Point &x) {
  const Point edge = nodes[1] - nodes[0];
  const Point twist = nodes[3] - nodes[2] - edge;
  const Point along_y = nodes[2] - nodes[0] + x[0] * twist;
  return {x[0] * edge + x[1] * along_y, edge + x[1] * twist, along_y};
}

/// The map of a quadrilateral or a hexahedron with straight edges.
[[gnu::flatten]] void multilinear(int dim, const Point *nodes, const Point &x, Point &position,
                                  Mat<double> &jacobian) {
  const Mat<double> bottom = bilinear(nodes, x);
  if (dim == 2) {
    position = nodes[0] + bottom[0];
    jacobian = transposed(Mat<double>{bottom[1], bottom[2], Point{0, 0, 1}});
    return;
  }
  const Mat<double> top = bilinear(nodes + 4, x);
  const Point along_z = nodes[4] - nodes[0] + (top[0] - bottom[0]);
  position = nodes[0] + (bottom[0] + x[2] * along_z);
  jacobian = transposed(Mat<double>{bottom[1] + x[2] * (top[1] - bottom[1]),
                                    bottom[2] + x[2] * (top[2] - bottom[2]), along_z});
}

} // namespace

void LagrangeMap::evaluate(const Point &x, Point &position, Mat<double> &jacobian) const {
  const int dim = cell->dim;
  const bool simplex = cell->shape == Shape::simplex;
  if (order == 1 && !simplex && dim > 1)
    return multilinear(dim, nodes, x, position, jacobian);
  std::array<Factors, 3> along;
  for (int d = 0; d < dim; ++d) {
    along[d] = Factors(order, x[d]);
    if (simplex)
      continue;
    const Factors back(order, 1 - x[d]);
    for (int i = 0; i <= order; ++i) {
      along[d].slope[i] =
          along[d].slope[i] * back.value[order - i] - along[d].value[i] * back.slope[order - i];
      along[d].value[i] *= back.value[order - i];
    }
  }
  const Factors rest(order, 1 - x[0] - x[1] - x[2]);

  // Offsets from the first node keep round-off in proportion to the cell.
  position = {};
  jacobian = {};
  const Point *node = nodes;
  for (int k = 0; k <= (dim > 2 ? order : 0); ++k)
    for (int j = 0; j <= (dim > 1 ? order : 0); ++j)
      for (int i = 0; i <= (simplex ? order - j - k : order); ++i) {
        const Point v{along[0].value[i], along[1].value[j], along[2].value[k]};
        double value = v[0] * v[1] * v[2];
        Point slope{along[0].slope[i] * v[1] * v[2], v[0] * along[1].slope[j] * v[2],
                    v[0] * v[1] * along[2].slope[k]};
        if (simplex) {
          const int m = order - i - j - k;
          slope = rest.value[m] * slope - value * rest.slope[m] * Point{1, 1, 1};
          value *= rest.value[m];
        }
        const Point offset = *node++ - nodes[0];
        position = position + value * offset;
        for (int r = 0; r < dim; ++r)
          jacobian[r] = jacobian[r] + offset[r] * slope;
      }
  position = position + nodes[0];
  for (int d = dim; d < 3; ++d)
    for (int r = 0; r < 3; ++r)
      jacobian[r][d] = r == d ? 1 : 0;
}

} // namespace plume
