#include <plume/io/output/siac.h>

namespace plume {
namespace {

/// The kernel is 3 k + 1 cells wide, so it reaches this many cells to either side.
int siac_reach(int degree) {
  return (3 * degree + 2) / 2;
}

/// The cells of a uniform box by their place along each axis.
struct CellLattice {
  explicit CellLattice(const CoarseMesh &coarse, const Mesh &mesh) : lower(coarse.lower) {
    for (int d = 0; d < mesh.dim; ++d) {
      const double length = coarse.upper[d] - lower[d];
      width[d] = mesh.comm.max(mesh.n_owned > 0 ? mesh.affine_maps[0].jacobian[d][d] : 0);
      counts[d] = static_cast<int>(std::lround(length / width[d]));
      is_periodic[d] = ranges::any_of(coarse.periods, [&](const Point &p) { return p[d] != 0; });
    }
  }

  Vec<int> place_of(const Mesh &mesh, int cell) const {
    Vec<int> place{};
    for (int d = 0; d < mesh.dim; ++d)
      place[d] = static_cast<int>((mesh.centre(cell)[d] - lower[d]) / width[d]);
    return place;
  }
  /// A place beyond the box counts as its periodic image.
  std::size_t number_of(const Vec<int> &place) const {
    std::size_t number = 0;
    for (int d = 2; d >= 0; --d)
      number = number * counts[d] + (place[d] % counts[d] + counts[d]) % counts[d];
    return number;
  }

  Point lower;
  Point width{};
  Vec<int> counts{1, 1, 1};
  Vec<bool> is_periodic{};
};

/// The B-spline of that order on whole knots around zero, by the recurrence of Cox and de Boor.
template <class Number>
Number b_spline(int order, const Number &x) {
  const Number from_start = x + 0.5 * order;
  std::vector<Number> pieces(order);
  for (int j = 0; j < order; ++j)
    pieces[j] = std::floor(static_cast<double>(from_start)) == j ? 1. : 0.;
  for (int n = 1; n < order; ++n)
    for (int j = 0; j + n < order; ++j)
      pieces[j] = ((from_start - double(j)) * pieces[j] +
                   (double(j + n + 1) - from_start) * pieces[j + 1]) /
                  double(n);
  return pieces[0];
}

/// The weights of the B-splines at -k to k, under which the kernel keeps polynomials of degree 2 k.
/// With s = sin^2(w / 2), a B-spline's Fourier transform is (arcsin(s^(1/2)) / s^(1/2))^-(k + 1).
/// So the weights' transform is the series of its inverse up to s^k, and s is -1/4 of the second
/// difference.
template <class Number>
std::vector<Number> siac_weights(int k) {
  std::vector<Number> arcsine{1.};
  for (int n = 1; n <= k; ++n)
    arcsine.push_back(arcsine.back() * double(power(2 * n - 1, 2)) / double(2 * n * (2 * n + 1)));
  std::vector<Number> series = arcsine;
  for (int factor = 0; factor < k; ++factor)
    for (int n = k; n > 0; --n)
      for (int j = 1; j <= n; ++j)
        series[n] += arcsine[j] * series[n - j];
  std::vector<Number> weights{series[k]};
  for (int n = k - 1; n >= 0; --n) {
    std::vector<Number> wider(weights.size() + 2);
    for (std::size_t i = 0; i < weights.size(); ++i)
      for (std::size_t j = 0; j < 3; ++j)
        wider[i + j] += weights[i] * (j == 1 ? 0.5 : -0.25);
    wider[k - n] += series[n];
    weights = wider;
  }
  return weights;
}

/// The filter along one axis, in units of the cells' width.
template <class Number>
struct LineFilter {
  explicit LineFilter(int k) : n_inputs((2 * siac_reach(k) + 1) * (k + 1)) {
    // The filtered function has the degree 2 k + 1, and may change its polynomial at the centre.
    const Quadrature<Number> half = gauss<Number>(1, Shape::hypercube, k + 3);
    for (int q = 0; q < 2 * half.size(); ++q) {
      points.push_back((half.points[q / 2][0] + double(q % 2)) * 0.5);
      weights.push_back(half.weights[q / 2] * 0.5);
    }
    const std::vector<Number> of_splines = siac_weights<Number>(k);
    const Basis<Number> legendre({1, Shape::hypercube, Family::P, k});
    std::vector<Number> shapes(k + 1);
    matrix.resize(points.size() * n_inputs);
    for (std::size_t q = 0; q < points.size(); ++q) {
      // One of the kernel's knots lies in each cell, and the rule is exact to either side of it.
      const Number knot = k % 2 == 1 ? points[q] : points[q] + (q % 2 == 0 ? 0.5 : -0.5);
      for (const auto &[start, length] : {std::pair(Number(0.), knot), std::pair(knot, 1. - knot)})
        for (int j = 0; j < half.size(); ++j) {
          const Number y = start + length * half.points[j][0];
          legendre.values(Vec<Number>{y, 0., 0.}, shapes.data());
          for (int cell = 0; cell <= 2 * siac_reach(k); ++cell) {
            Number kernel = 0.;
            for (int s = 0; s <= 2 * k; ++s)
              kernel +=
                  of_splines[s] *
                  b_spline<Number>(k + 1, points[q] - y - double(cell - siac_reach(k) + s - k));
            for (int p = 0; p <= k; ++p)
              matrix[q * n_inputs + cell * (k + 1) + p] +=
                  length * half.weights[j] * kernel * shapes[p];
          }
        }
    }
  }

  /// Takes the array's fastest index from the inputs to the points, and makes it the slowest.
  std::vector<Number> operator()(const std::vector<Number> &in) const {
    std::vector<Number> out;
    for (auto row = matrix.begin(); row != matrix.end(); row += n_inputs)
      for (auto line = in.begin(); line != in.end(); line += n_inputs)
        out.push_back(std::inner_product(row, row + n_inputs, line, Number(0.)));
    return out;
  }

  /// The inputs are the Legendre coefficients of the cells within reach, cell by cell.
  const int n_inputs;
  /// A rule on the middle cell.
  std::vector<Number> points;
  std::vector<Number> weights;
  std::vector<Number> matrix;
};

/// The coefficients of all cells, in the order of the lattice. The kernel reaches beyond the
/// ghosts.
template <class Number>
std::vector<Number> on_lattice(const Space<Number> &space, const CellLattice &lattice,
                               const Vector<Number> &u) {
  const Mesh &mesh = space.mesh;
  std::vector<Number> all(space.n_global_dofs());
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    space.read(u, cell, &all[lattice.number_of(lattice.place_of(mesh, cell)) * space.n]);
  mesh.comm.sum(all.data(), int_size(all));
  return all;
}

} // namespace

void check_siac(const Mesh &mesh, int degree) {
  // Widths that differ by this share are round-off.
  constexpr double same_share = 1e-8;
  if (!mesh.cartesian || mesh.is_weighted())
    throw InputError("SIAC needs a box of lines, rectangles or bricks, without a Symmetry");
  const CellLattice lattice(*mesh.coarse, mesh);
  for (int d = 0; d < mesh.dim; ++d) {
    double gap = 0;
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      gap = std::max(gap, std::abs(mesh.affine_maps[cell].jacobian[d][d] - lattice.width[d]));
    if (mesh.comm.max(gap) > same_share * lattice.width[d])
      throw input_error("SIAC needs a uniform box, but the cells' widths along {} differ",
                        "xyz"[d]);
    if (!lattice.is_periodic[d] && lattice.counts[d] <= 2 * siac_reach(degree))
      throw input_error("SIAC needs at least {} cells along {}, which is not periodic, but there "
                        "are {}",
                        2 * siac_reach(degree) + 1, "xyz"[d], lattice.counts[d]);
  }
}

template <class Number>
double siac_error(const Space<Number> &space, const Vector<Number> &u, const Expression &exact,
                  Number time) {
  const Mesh &mesh = space.mesh;
  const int k = space.element.degree;
  const int reach = siac_reach(k);
  const CellLattice lattice(*mesh.coarse, mesh);
  const std::vector<Number> all = on_lattice(space, lattice, u);
  const LineFilter<Number> filter(k);
  std::array<std::vector<Number>, 3> points{{{0.}, {0.}, {0.}}};
  std::array<std::vector<Number>, 3> weights{{{1.}, {1.}, {1.}}};
  std::array<std::vector<int>, 3> offsets{{{0}, {0}, {0}}};
  for (int d = 0; d < mesh.dim; ++d) {
    std::tie(points[d], weights[d]) = std::tie(filter.points, filter.weights);
    offsets[d].resize(2 * reach + 1);
    ranges::iota(offsets[d], -reach);
  }
  const std::vector<Vec<Number>> rule = tensor_points(points);
  const std::vector<Vec<Number>> factors = tensor_points(weights);
  const std::vector<Vec<int>> neighbors = tensor_points(offsets);

  Formulas<Number> truth({exact});
  truth.set_time(time);
  Places<Number> places(int_size(rule));
  double sum = 0;
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const Vec<int> place = lattice.place_of(mesh, cell);
    bool has_room = true;
    for (int d = 0; d < mesh.dim; ++d)
      has_room = has_room && (lattice.is_periodic[d] ||
                              (place[d] >= reach && place[d] + reach < lattice.counts[d]));
    if (!has_room)
      continue;
    std::vector<Number> values(power(filter.n_inputs, mesh.dim));
    for (const Vec<int> &offset : neighbors) {
      const Number *modes = &all[lattice.number_of(place + offset) * space.n];
      for (int i = 0; i < space.n; ++i) {
        int input = 0;
        for (int d = mesh.dim - 1; d >= 0; --d)
          input =
              input * filter.n_inputs + (offset[d] + reach) * (k + 1) + space.basis.degrees(i)[d];
        values[input] = modes[i];
      }
    }
    for (int d = 0; d < mesh.dim; ++d)
      values = filter(values);
    const CellGeometry<Number> geometry = mesh.geometry<Number>(cell);
    const CellInfo cell_info = mesh.cell_info(cell);
    for (int q = 0; q < places.size(); ++q)
      places.set(q, 0, geometry.position(rule[q]), cell_info);
    const Number *wanted = *truth.evaluate(places);
    for (int q = 0; q < places.size(); ++q)
      sum += mesh.volumes[cell] *
             static_cast<double>(factors[q][0] * factors[q][1] * factors[q][2]) *
             std::pow(static_cast<double>(values[q] - wanted[q]), 2);
  }
  return std::sqrt(mesh.comm.sum(sum));
}

template decltype(siac_error<double>) siac_error<double>;
template decltype(siac_error<Quad>) siac_error<Quad>;

} // namespace plume
