#include <plume/solve/numbers/measure.h>

#include <plume/base/formula/calculus.h>
#include <plume/fem/side_weight.h>
#include <plume/fem/space/algebra.h>
#include <plume/mesh/point_search.h>

namespace plume {
namespace {

using Kind = ResultNode::Kind;

bool has(const std::vector<int> &list, int entry) {
  return ranges::find(list, entry) != list.end();
}

} // namespace

Measure::Measure(const Space<double> &functions, const ResultNode &given,
                 const Diffusivity &diffusivity)
    : space(functions), node(given),
      reference(
          ReferenceCell::get(space.mesh.dim - (node.patches.empty() ? 0 : 1), space.element.shape)),
      formula({node.formula}), modes(space.n) {
  const Mesh &mesh = space.mesh;
  if (node.kind == Kind::value) {
    find_cells_at_point(diffusivity);
    return;
  }
  for (int f = 0; f < mesh.n_boundary_faces; ++f)
    if (has(node.patches, mesh.faces[f].patch))
      pieces.push_back({mesh.faces[f].inner.cell, &mesh.faces[f].inner});
  for (int cell = 0; cell < mesh.n_owned && node.patches.empty(); ++cell)
    if (node.regions.empty() || has(node.regions, mesh.cell_info(cell).region))
      pieces.push_back({cell});
}

void Measure::find_cells_at_point(const Diffusivity &diffusivity) {
  const Mesh &mesh = space.mesh;
  const PointSearch search(mesh, {node.point});
  SideWeight weight(diffusivity, 0);
  for (const auto &[p, cell] : search.hits)
    if (node.regions.empty() || has(node.regions, mesh.cell_info(cell).region))
      pieces.push_back({cell, nullptr, *mesh.geometry(cell).pull_back(node.point),
                        weight(node.point, mesh.cell_info(cell))});
  if (!mesh.comm.any(!pieces.empty()))
    throw input_error("the point {} lies outside {}", point_text(node.point, mesh.dim),
                      node.regions.empty() ? "the mesh" : "its region");
}

const double *const *Measure::evaluate(Formulas<double> &wanted, const Fields &fields,
                                       const Piece &piece, const std::vector<Point> &points,
                                       bool are_fixed) {
  const Mesh &mesh = space.mesh;
  const int n = int_size(points);
  std::vector<Point> in_cell = points;
  for (int q = 0; q < n && piece.side != nullptr; ++q)
    in_cell[q] = mesh.embeddings[piece.side->embedding](points[q]);
  const int embedding = piece.side != nullptr ? piece.side->embedding : -1;
  table = are_fixed ? &tables.try_emplace(embedding, space.basis, in_cell).first->second
                    : &(tables[-2] = Tabulation<double>(space.basis, in_cell));
  const CellGeometry<double> geometry = mesh.geometry(piece.cell);
  const CellInfo cell_info = mesh.cell_info(piece.cell);
  locals.clear();
  places.resize(n);
  sizes.resize(n);
  for (int q = 0; q < n; ++q) {
    const LocalGeometry<double> &local = locals.emplace_back(geometry.at(in_cell[q]));
    const Point area =
        piece.side != nullptr ? local.area_vector(mesh.reference, piece.side->face) : Point{};
    const double size = piece.side != nullptr ? norm(area) : local.volume;
    places.set(q, 0, local.position, cell_info, 1 / size * area);
    sizes[q] = size * mesh.weight(local.position);
  }
  const auto fill = [&](int quantity, double *out) {
    space.read(*fields[species_of(quantity)], piece.cell, modes.data());
    for (int q = 0; q < n; ++q) {
      const std::size_t first = std::size_t(q) * space.n;
      Point slope{};
      for (int i = 0; i < space.n && quantity >= most_species; ++i)
        slope = slope + modes[i] * table->gradients[first + i];
      out[q] = quantity < most_species
                   ? std::inner_product(modes.begin(), modes.end(), &table->values[first], 0.)
                   : locals[q].gradient(slope)[quantity / most_species - 1];
    }
  };
  return wanted.evaluate(places, nullptr, values.collect(wanted.species(), n, fill));
}

template <class Visit>
double Measure::sweep(Formulas<double> &wanted, const Fields &fields, const Visit &visit) {
  const auto rule = gauss<double>(reference.dim, reference.shape, space.element.degree + 2);
  const bool is_integral = node.kind == Kind::integral || node.kind == Kind::mean;
  wanted.set_time(last_time);
  double sum = 0;
  for (const Piece &piece : node.kind >= Kind::maximum ? peak : pieces) {
    const double *const *at = evaluate(
        wanted, fields, piece, is_integral ? rule.points : std::vector{piece.point}, is_integral);
    for (int q = 0; q < places.size(); ++q) {
      const double weight =
          is_integral ? rule.weights[q] * (has_size ? sizes[q] : 1) : piece.weight;
      visit(piece.cell, at, q, weight);
      sum += weight;
    }
  }
  return sum;
}

double Measure::average(Formulas<double> &wanted, const Fields &fields) {
  std::array<double, 2> sums{};
  sums[1] = sweep(wanted, fields, [&](int /*cell*/, const double *const *at, int q, double weight) {
    sums[0] += weight * at[0][q];
  });
  space.mesh.comm.sum(sums.data(), 2);
  divisor = node.kind == Kind::integral ? 1 : sums[1];
  return divisor == 0 && std::exchange(has_size, false) ? average(wanted, fields)
                                                        : sums[0] / divisor;
}

/// A compass search within the piece, from its point.
double Measure::climb(const Fields &fields, Piece &piece, double sign) {
  constexpr int most_moves = 80;
  const std::vector<Point> compass = ReferenceCell::get(reference.dim, Shape::hypercube).lattice(2);
  double best = sign * **evaluate(formula, fields, piece, {piece.point}, false);
  double reach = 0.5 / (space.element.degree + 1);
  for (int move = 0; move < most_moves && reach > 1e-6 && reference.dim > 0; ++move) {
    std::vector<Point> points;
    for (const Point &way : compass) {
      Point x = piece.point;
      for (int d = 0; d < reference.dim; ++d)
        x[d] = std::clamp(x[d] + reach * (2 * way[d] - 1), 0., 1.);
      if (reference.shape != Shape::simplex || x[0] + x[1] + x[2] <= 1 + 1e-12)
        points.push_back(x);
    }
    const double *at = *evaluate(formula, fields, piece, points, false);
    const double before = best;
    for (std::size_t q = 0; q < points.size(); ++q)
      if (sign * at[q] > best)
        std::tie(best, piece.point) = std::pair(sign * at[q], points[q]);
    reach /= best > before ? 1 : 4;
  }
  return best;
}

/// Between the points of a lattice, a piece rises by less than a quarter of its range on them.
double Measure::extreme(const Fields &fields, double sign) {
  const std::vector<Point> lattice = reference.lattice(space.element.degree + 1);
  formula.set_time(last_time);
  std::vector<double> hopes;
  double best = -HUGE_VAL;
  const auto consider = [&](double value, const Piece &piece) {
    if (value > best)
      std::tie(best, peak) = std::pair(value, std::vector{piece});
  };
  for (Piece &piece : pieces) {
    const double *at = *evaluate(formula, fields, piece, lattice, true);
    const auto [least, greatest] = std::minmax_element(at, at + lattice.size());
    const double *top = sign > 0 ? greatest : least;
    piece.point = lattice[top - at];
    consider(sign * *top, piece);
    hopes.push_back(sign * *top + (*greatest - *least) / 4);
  }
  const double on_lattice = space.mesh.comm.max(best);
  for (std::size_t p = 0; p < pieces.size(); ++p)
    if (hopes[p] > on_lattice + 1e-10 * std::abs(on_lattice))
      consider(climb(fields, pieces[p], sign), pieces[p]);
  const double overall = space.mesh.comm.max(best);
  peak.resize(best < overall ? 0 : peak.size());
  divisor = space.mesh.comm.sum(static_cast<double>(peak.size()));
  return sign * overall;
}

double Measure::operator()(const Fields &fields, double time) {
  last_time = time;
  derivatives.clear();
  return node.kind < Kind::maximum ? average(formula, fields)
                                   : extreme(fields, node.kind == Kind::maximum ? 1 : -1);
}

const std::map<int, Vector<double>> &Measure::gradient(const Fields &fields) {
  const std::vector<int> &quantities = formula.species();
  if (!derivatives.empty())
    return derivatives;
  Expressions all;
  for (const int quantity : quantities) {
    derivatives.try_emplace(species_of(quantity), space.make_vector());
    all.push_back(slopes ? 0. : if_finite(derivative(node.formula, Expression::species(quantity))));
  }
  std::vector<double> shapes(space.n);
  sweep(slopes ? *slopes : slopes.emplace(all), fields,
        [&](int cell, const double *const *at, int q, double weight) {
          for (std::size_t k = 0; k < quantities.size(); ++k) {
            const int d = quantities[k] / most_species - 1;
            for (std::size_t i = 0, row = std::size_t(q) * space.n; i < shapes.size(); ++i)
              shapes[i] = weight / divisor * at[k][q] *
                          (d < 0 ? table->values[row + i]
                                 : locals[q].gradient(table->gradients[row + i])[d]);
            space.add(derivatives[species_of(quantities[k])], cell, shapes.data());
          }
        });
  return derivatives;
}

double Measure::change(const Fields &fields, const Fields &changes, int direction) {
  const auto [direct, is_new] = variations.try_emplace(direction);
  if (const Expression varied = is_new ? along(direction, node.formula) : 0.; !varied.is(0))
    direct->second.emplace(Expressions{varied});
  double sum = direct->second ? average(*direct->second, fields) : 0;
  for (const auto &[field, slope] : gradient(fields))
    sum += dot(space, slope, *changes[field]);
  return sum;
}

} // namespace plume
