#include <plume/fem/features/cut_conduction.h>

namespace plume {
namespace {

constexpr double no_diffusivity = 1e-290;
/// A layer that curves, or varies in thickness, leaves G and H a little off a gradient. The error
/// is the square of that times the cell's anisotropy, which is therefore held to about this.
constexpr double most_anisotropy = 6;

Mat<double> plus_outer(Mat<double> sum, const Point &left, const Point &right) {
  for (int i = 0; i < 3; ++i)
    sum[i] = sum[i] + left[i] * right;
  return sum;
}

Mat<double> scaled(double factor, const Mat<double> &matrix) {
  return {factor * matrix[0], factor * matrix[1], factor * matrix[2]};
}

double trace(const Mat<double> &matrix) {
  return matrix[0][0] + matrix[1][1] + matrix[2][2];
}

double across(const Mat<double> &matrix, const Point &normal) {
  return std::max(dot(normal, matrix * normal), no_diffusivity);
}

/// With <> for the mean, d = D n and s = n . D n, it is
///   <D - d d^T / s> + <d / s> <d / s>^T / <1 / s>.
Mat<double> laminate_of(const std::vector<Mat<double>> &materials,
                        const std::vector<double> &shares, const Point &normal, int dim) {
  Mat<double> along{};
  Point turn{};
  double resistance = 0;
  for (std::size_t q = 0; q < materials.size(); ++q) {
    const Point d = materials[q] * normal;
    const double s = across(materials[q], normal);
    for (int i = 0; i < dim && dim > 1; ++i)
      along[i] = along[i] + shares[q] * (materials[q][i] - d[i] / s * d);
    turn = turn + shares[q] / s * d;
    resistance += shares[q] / s;
  }
  return plus_outer(along, 1 / resistance * turn, turn);
}

/// Maxwell's mean for round inclusions in the host: (D - B) / (D + (dim - 1) B) is the mean of that
/// of the materials.
Mat<double> with_specks(const Mat<double> &host, const std::vector<Mat<double>> &materials,
                        const std::vector<double> &shares, int dim) {
  double mean = 0;
  for (std::size_t q = 0; q < materials.size(); ++q)
    mean += shares[q] * (trace(materials[q]) - trace(host)) /
            std::max(trace(materials[q]) + (dim - 1) * trace(host), no_diffusivity);
  return scaled((1 + (dim - 1) * mean) / (1 - mean), host);
}

/// The edge element at x, on the reference cell. Its integral along its own edge is 1.
Point edge_element(const ReferenceCell &reference, const std::array<Point, 2> &ends,
                   const Point &x) {
  if (reference.shape == Shape::hypercube) {
    double weight = 1;
    for (int d = 0; d < reference.dim; ++d)
      weight *= ends[0][d] != ends[1][d] ? 1 : 1 - std::abs(x[d] - ends[0][d]);
    return weight * (ends[1] - ends[0]);
  }
  // The barycentric coordinate of a vertex, and its gradient.
  const auto coordinate_of = [&](const Point &vertex) {
    const Point slope = vertex == Point{} ? Point{-1, -1, reference.dim > 2 ? -1. : 0.} : vertex;
    return std::pair((vertex == Point{} ? 1 : 0) + dot(slope, x), slope);
  };
  const auto [from, from_slope] = coordinate_of(ends[0]);
  const auto [to, to_slope] = coordinate_of(ends[1]);
  return from * to_slope - to * from_slope;
}

/// G.n, but positive also in obtuse cells.
double normal_size(const Point &field, const Point &normal) {
  return std::max(dot(field, normal), 0.1 * norm(field));
}

} // namespace

const double *const *values_in(const Quadrature<double> &rule, const CellInfo &cell,
                               Formulas<double> &formulas) {
  static thread_local Places<double> places;
  places.resize(int_size(rule.points));
  for (int q = 0; q < places.size(); ++q)
    places.set(q, 0, rule.points[q], cell);
  return formulas.evaluate(places);
}

CutConduction::CutConduction(const Mesh &mesh, const CutCell &cut, const Diffusivity &shape,
                             Formulas<double> &written, bool runs_askew)
    : geometry(mesh.geometry(cut.cell)), reference(&mesh.reference), normal(cut.normal) {
  const auto materials_at = [&](const std::vector<Point> &points) {
    const double *const *values = values_in({points, {}}, mesh.cell_info(cut.cell), written);
    std::vector<Mat<double>> found(points.size());
    for (int q = 0; q < int_size(points); ++q)
      for (int i = 0; i < mesh.dim; ++i)
        found[q][i] = shape.times(values, q, AffineMap().axes[i]);
    return found;
  };
  std::vector<Mat<double>> materials = materials_at(cut.rule.points);
  // With this bend, a round hole has a radius of five cells, and errs by some percent.
  constexpr double tight_bend = 0.28;
  constexpr double high_contrast = 10;
  if (const double bend = norm(cut.bend); bend > tight_bend) {
    const Point inwards = 1e-3 * mesh.diameter(cut.cell) / bend * cut.bend;
    const std::vector<Mat<double>> sides = materials_at({cut.place + inwards, cut.place - inwards});
    const double contrast = trace(sides[1]) / trace(sides[0]);
    // A speck counts by its volume, unless it comes near to filling a cell.
    constexpr double small_speck = 3;
    is_swollen = contrast > high_contrast && (!cut.around_speck || bend < small_speck);
  }
  if (cut.around_speck) {
    laminate =
        with_specks(materials_at({*cut.around_speck})[0], materials, cut.rule.weights, mesh.dim);
    return;
  }

  // A thin layer differs by this contrast from what lies half a cell away, on both sides.
  constexpr double contrast = 2;
  // A wall is tight at this contrast, and no square of its resistance overflows.
  constexpr double most_contrast = 1e30;
  const Point reach = mesh.diameter(cut.cell) / 2 * normal;
  const std::vector<Mat<double>> sides = materials_at({cut.place - reach, cut.place + reach});
  const auto [low, high] = std::minmax({across(sides[0], normal), across(sides[1], normal)});
  const auto host_over = [&, low = low, high = high](const Mat<double> &material) {
    const double own = across(material, normal);
    return own < low / contrast ? low / own : own > high * contrast ? high / own : 1;
  };
  for (const CutEdge &edge :
       runs_askew && !cut.holds_pattern ? cut.edges : std::vector<CutEdge>()) {
    const double height =
        dot(edge.normal, geometry.position(edge.ends[1]) - geometry.position(edge.ends[0]));
    const std::vector<Mat<double>> on_edge = materials_at(edge.rule.points);
    std::array<double, 2> sums{};
    for (int q = 0; q < edge.rule.size(); ++q) {
      const double s = std::max(across(on_edge[q], edge.normal), low / most_contrast);
      const double ratio = host_over(on_edge[q]);
      sums[0] += height * edge.rule.weights[q] * std::max(1 - 1 / ratio, 0.) / s;
      sums[1] += height * edge.rule.weights[q] * std::max(1 - ratio, 0.) * (trace(on_edge[q]) - s) /
                 (mesh.dim - 1);
    }
    if (sums[0] != 0 || sums[1] != 0)
      edges.push_back({edge.ends, sums});
  }
  // A layer that conducts nothing has no shape of its own.
  for (Mat<double> &material : materials)
    if (const double ratio = host_over(material); !edges.empty() && ratio != 1)
      material = sides[(across(sides[0], normal) == low) == (ratio > 1) ? 0 : 1];
  laminate = laminate_of(materials, cut.rule.weights, normal, mesh.dim);
}

std::array<Point, 2> CutConduction::fields_at(const Point &x) const {
  std::array<Point, 2> fields{};
  for (const Edge &edge : edges) {
    const Point element = geometry.at(x).gradient(edge_element(*reference, edge.ends, x));
    for (int i = 0; i < 2; ++i)
      fields[i] = fields[i] + edge.integrals[i] * element;
  }
  return fields;
}

Mat<double> CutConduction::at(const Point &position) const {
  if (edges.empty())
    return laminate;
  const std::array<Point, 2> fields =
      fields_at(geometry.pull_back(position).value_or(reference->centre));
  Mat<double> sum = laminate;
  const double host = across(laminate, normal);
  // G may vanish at a corner, where so large a D would need a huge penalty.
  constexpr double least_share = 0.01;
  const Point &g = fields[0];
  const double resistivity = std::max(
      normal_size(g, normal), least_share * normal_size(fields_at(reference->centre)[0], normal));
  if (resistivity > 0) {
    // This is the formula of Sherman and Morrison.
    const Point flux = laminate * g;
    sum = plus_outer(sum, -1 / (resistivity + dot(g, flux)) * flux, flux);
    const double kept = std::min(1., most_anisotropy / (1 + host * resistivity));
    sum = plus_outer(scaled(kept, sum), (1 - kept) / (1 / host + resistivity) * normal, normal);
  }
  if (const Point &h = fields[1]; norm(h) > 0) {
    const double conductivity = normal_size(h, normal);
    for (int d = 0; d < reference->dim; ++d) {
      const Point tangent = AffineMap().axes[d] - normal[d] * normal;
      const Point flux = dot(h, normal) * tangent - dot(h, tangent) * normal;
      sum = plus_outer(sum, 1 / conductivity * flux, flux);
    }
    sum = plus_outer(sum, std::max(conductivity / most_anisotropy - host, 0.) * normal, normal);
  }
  return sum;
}

} // namespace plume
