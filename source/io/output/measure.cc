#include <plume/io/output/measure.h>

#include <plume/errors.h>
#include <plume/io/output/probes.h>
#include <plume/mesh/point_search.h>

#include <fmt/format.h>

#include <numeric>

#include <algorithm>

namespace plume {
namespace {

using Kind = ResultNode::Kind;

bool has(const std::vector<int> &list, int entry) {
  return std::find(list.begin(), list.end(), entry) != list.end();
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
    throw InputError(fmt::format("the point {} lies outside {}", point_text(node.point, mesh.dim),
                                 node.regions.empty() ? "the mesh" : "its region"));
}

const double *Measure::evaluate(const Fields &fields, const Piece &piece,
                                const std::vector<Point> &points, bool are_fixed) {
  const Mesh &mesh = space.mesh;
  const int n = static_cast<int>(points.size());
  std::vector<Point> in_cell = points;
  for (int q = 0; q < n && piece.side != nullptr; ++q)
    in_cell[q] = mesh.embeddings[piece.side->embedding](points[q]);
  const int embedding = piece.side != nullptr ? piece.side->embedding : -1;
  const Tabulation<double> &table =
      are_fixed ? tables.try_emplace(embedding, space.basis, in_cell).first->second
                : (tables[-2] = Tabulation<double>(space.basis, in_cell));
  const CellGeometry<double> geometry = mesh.geometry(piece.cell);
  const CellInfo cell_info = mesh.cell_info(piece.cell);
  std::vector<LocalGeometry<double>> locals;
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
        slope = slope + modes[i] * table.gradients[first + i];
      out[q] = quantity < most_species
                   ? std::inner_product(modes.begin(), modes.end(), &table.values[first], 0.)
                   : locals[q].gradient(slope)[quantity / most_species - 1];
    }
  };
  return formula.evaluate(places, nullptr, values.collect(formula.species(), n, fill))[0];
}

double Measure::average(const Fields &fields) {
  const auto rule = gauss<double>(reference.dim, reference.shape, space.element.degree + 2);
  // The integral, the size, and the sum of the values for a place that has no size, as the axis.
  std::array<double, 4> sums{};
  for (const Piece &piece : pieces) {
    if (node.kind == Kind::value) {
      sums[0] += piece.weight * *evaluate(fields, piece, {piece.point}, false);
      sums[1] += piece.weight;
      continue;
    }
    const double *at = evaluate(fields, piece, rule.points, true);
    for (int q = 0; q < rule.size(); ++q) {
      const double weight = rule.weights[q];
      sums = {sums[0] + weight * sizes[q] * at[q], sums[1] + weight * sizes[q],
              sums[2] + weight * at[q], sums[3] + weight};
    }
  }
  space.mesh.comm.sum(sums.data(), 4);
  return node.kind == Kind::integral ? sums[0]
         : sums[1] > 0               ? sums[0] / sums[1]
                                     : sums[2] / sums[3];
}

/// A compass search within the piece.
double Measure::climb(const Fields &fields, const Piece &piece, Point from, double sign) {
  constexpr int most_moves = 80;
  const std::vector<Point> compass = ReferenceCell::get(reference.dim, Shape::hypercube).lattice(2);
  double best = sign * *evaluate(fields, piece, {from}, false);
  double reach = 0.5 / (space.element.degree + 1);
  for (int move = 0; move < most_moves && reach > 1e-6 && reference.dim > 0; ++move) {
    std::vector<Point> points;
    for (const Point &way : compass) {
      Point x = from;
      for (int d = 0; d < reference.dim; ++d)
        x[d] = std::clamp(x[d] + reach * (2 * way[d] - 1), 0., 1.);
      if (reference.shape != Shape::simplex || x[0] + x[1] + x[2] <= 1 + 1e-12)
        points.push_back(x);
    }
    const double *at = evaluate(fields, piece, points, false);
    const double before = best;
    for (std::size_t q = 0; q < points.size(); ++q)
      if (sign * at[q] > best)
        std::tie(best, from) = std::pair(sign * at[q], points[q]);
    reach /= best > before ? 1 : 4;
  }
  return best;
}

/// Between the points of a lattice, a piece rises by less than a quarter of its range on them.
double Measure::extreme(const Fields &fields, double sign) {
  const std::vector<Point> lattice = reference.lattice(space.element.degree + 1);
  std::vector<std::pair<double, Point>> hopes;
  double best = -HUGE_VAL;
  for (const Piece &piece : pieces) {
    const double *at = evaluate(fields, piece, lattice, true);
    const auto [least, greatest] = std::minmax_element(at, at + lattice.size());
    const double *top = sign > 0 ? greatest : least;
    if (sign * *top > best) {
      best = sign * *top;
      (peak = piece)->point = lattice[top - at];
    }
    hopes.emplace_back(sign * *top + (*greatest - *least) / 4, lattice[top - at]);
  }
  const double on_lattice = space.mesh.comm.max(best);
  if (best < on_lattice)
    peak.reset();
  for (std::size_t p = 0; p < pieces.size(); ++p)
    if (hopes[p].first > on_lattice + 1e-10 * std::abs(on_lattice))
      best = std::max(best, climb(fields, pieces[p], hopes[p].second, sign));
  return sign * space.mesh.comm.max(best);
}

void Measure::add_support(Vector<double> &sum) const {
  std::vector<double> shapes(space.n);
  const auto add = [&](const Piece &piece, const Point &x, double weight) {
    const auto &embeddings = space.mesh.embeddings;
    space.basis.values(piece.side != nullptr ? embeddings[piece.side->embedding](x) : x,
                       shapes.data());
    for (double &shape : shapes)
      shape *= weight;
    space.add(sum, piece.cell, shapes.data());
  };
  if (node.kind >= Kind::maximum && peak)
    add(*peak, peak->point, 1);
  const auto rule = gauss<double>(reference.dim, reference.shape, space.element.degree + 1);
  for (std::size_t p = 0; p < pieces.size() && node.kind < Kind::maximum; ++p) {
    const Piece &piece = pieces[p];
    const Mesh &mesh = space.mesh;
    const double size =
        mesh.weight(mesh.centre(piece.cell)) *
        (piece.side != nullptr ? norm(mesh.area_vector(piece.cell, piece.side->face))
                               : mesh.volumes[piece.cell]);
    if (node.kind == Kind::value)
      add(piece, piece.point, piece.weight);
    for (int q = 0; q < rule.size() && node.kind != Kind::value; ++q)
      add(piece, rule.points[q], rule.weights[q] * size);
  }
}

double Measure::operator()(const Fields &fields, double time) {
  formula.set_time(time);
  return node.kind < Kind::maximum ? average(fields)
                                   : extreme(fields, node.kind == Kind::maximum ? 1 : -1);
}

} // namespace plume
