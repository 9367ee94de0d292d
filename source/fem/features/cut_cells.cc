#include <plume/base/formula/calculus.h>
#include <plume/fem/features/cut_cells.h>
#include <plume/fem/features/integration_domains.h>

namespace plume {
namespace {

/// Along a line through a cell, a jump is placed to this share of the line.
constexpr double resolution = 0x1p-36;
constexpr std::size_t most_jumps_on_line = 64;

Expressions level_gradients(const Expressions &conditions) {
  Expressions gradients;
  for (const Expression &condition : conditions) {
    const Expressions &sides = condition.arguments();
    for (int d = 0; d < 3; ++d)
      gradients.push_back(derivative(sides.size() > 1 ? sides[0] - sides[1] : sides[0], d));
  }
  return gradients;
}

BoundingBox box_of_vertices(const Mesh &mesh, int cell) {
  const CellGeometry<double> geometry = mesh.geometry(cell);
  BoundingBox box;
  for (const Point &vertex : mesh.reference.vertices)
    box.include(geometry.position(vertex));
  return box;
}

/// Finds the jumps along lines through a cell, exactly, so that no layer is too thin to be seen.
class Scanner {
public:
  Scanner(const Mesh &cells, const Expressions &formulas, const Expressions &conditions,
          const Interval &times)
      : mesh(cells), n_formulas(int_size(formulas)), n_conditions(int_size(conditions)),
        values(formulas), switches(conditions), gradients(level_gradients(conditions)),
        across(gauss<double>(mesh.dim - 1, Shape::hypercube, mesh.dim == 3 ? 4 : 8)),
        along(gauss<double>(1, Shape::hypercube, 3)) {
    box[Variable::t] = {times.middle(), times.middle()};
  }

  std::optional<CutCell> scan(const IntegrationDomain &domain, int cell) {
    if (!may_turn(domain, domain.cube()) || follows_jump(domain, cell))
      return {};
    margin =
        16 * std::numeric_limits<double>::epsilon() * norm(mesh.centre(cell)) / mesh.diameter(cell);
    CutCell best{cell, {}, false, {}};
    std::size_t most_crossed = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      Quadrature<double> rule;
      std::size_t n_crossed = 0;
      for (int line = 0; line < across.size(); ++line) {
        // The rule's last coordinate is zero, and moves to the axis.
        Point start = across.points[line];
        std::rotate(start.begin() + axis, start.end() - 1, start.end());
        std::vector<double> jumps;
        n_tries = 0;
        bisect(domain, start, axis, {0, 1}, jumps, best.normal);
        if (n_tries > most_tries)
          return {};
        n_crossed += jumps.empty() ? 0 : 1;
        best.holds_layer = best.holds_layer || has_layer(jumps, domain, start, axis);
        add_points(domain, start, axis, across.weights[line], jumps, rule);
      }
      if (n_crossed > most_crossed)
        std::tie(best.rule, most_crossed) = std::pair(std::move(rule), n_crossed);
    }
    // Only a line that crosses a jump adds to the normal.
    if (norm(best.normal) == 0)
      return {};
    best.normal = 1 / norm(best.normal) * best.normal;
    const double volume = ranges::accumulate(best.rule.weights, 0.);
    for (double &weight : best.rule.weights)
      weight /= volume;
    return best;
  }

private:
  static constexpr std::size_t most_tries = 200 * most_jumps_on_line;

  bool is_undecided() {
    switches.evaluate(box);
    for (int i = 0; i < n_conditions; ++i)
      if (switches[i].width() > 0)
        return true;
    return false;
  }

  bool may_turn(const IntegrationDomain &domain, const BoundingBox &part) {
    domain.enclose(part, box);
    return is_undecided();
  }

  bool follows_jump(const IntegrationDomain &domain, int cell) {
    if (mesh.coarse->is_box())
      return false;
    const double reach = 1e-6 * mesh.diameter(cell);
    int n_on_jump = 0;
    for (const Point &vertex : mesh.reference.vertices) {
      const Point x = domain.at(vertex).position;
      for (int d = 0; d < mesh.dim; ++d)
        box.sides[d] = {x[d] - reach, x[d] + reach};
      n_on_jump += is_undecided() ? 1 : 0;
    }
    return n_on_jump > 1;
  }

  void bisect(const IntegrationDomain &domain, const Point &start, int axis, const Interval &part,
              std::vector<double> &jumps, Point &normal) {
    BoundingBox piece{start, start};
    piece.lower[axis] = part.low;
    piece.upper[axis] = part.high;
    if (++n_tries > most_tries || !may_turn(domain, piece))
      return;
    if (part.width() > resolution) {
      bisect(domain, start, axis, {part.low, part.middle()}, jumps, normal);
      bisect(domain, start, axis, {part.middle(), part.high}, jumps, normal);
    } else if (part.low > margin && part.high < 1 - margin && has_effect() &&
               (jumps.empty() || part.low > jumps.back() + 8 * resolution + margin)) {
      jumps.push_back(part.middle());
      const Point own = latest_normal();
      normal = normal + (dot(normal, own) < 0 ? -1. : 1.) * own;
    }
  }

  bool has_effect() {
    values.evaluate(box);
    for (int i = 0; i < n_formulas; ++i)
      if (values[i].width() > 1e-4 * values[i].magnitude())
        return true;
    return false;
  }

  /// Of the first condition that turns in the latest box.
  Point latest_normal() {
    gradients.evaluate(box);
    for (int i = 0; i < n_conditions; ++i)
      if (const Point slope{gradients[3 * i].middle(), gradients[3 * i + 1].middle(),
                            gradients[3 * i + 2].middle()};
          switches[i].width() > 0 && std::isnormal(norm(slope)))
        return 1 / norm(slope) * slope;
    return {};
  }

  /// Two jumps close together. Those of a line that grazes one curved edge lie further apart.
  bool has_layer(const std::vector<double> &jumps, const IntegrationDomain &domain, Point y,
                 int axis) {
    for (std::size_t i = 1; i < jumps.size(); ++i) {
      y[axis] = jumps[i];
      BoundingBox piece{y, y};
      piece.lower[axis] -= resolution;
      piece.upper[axis] += resolution;
      const Point way = domain.at_cube(piece.upper).position - domain.at_cube(piece.lower).position;
      if (may_turn(domain, piece) && std::abs(dot(latest_normal(), way)) > 0.5 * norm(way))
        return true;
    }
    return false;
  }

  void add_points(const IntegrationDomain &domain, Point y, int axis, double weight,
                  std::vector<double> ends, Quadrature<double> &rule) const {
    ends.push_back(1);
    double from = 0;
    for (const double to : ends) {
      for (int q = 0; q < along.size(); ++q) {
        y[axis] = from + along.points[q][0] * (to - from);
        const auto [x, ratio] = domain.from_cube(y);
        const IntegrationDomain::Sample sample = domain.at(x);
        rule.points.push_back(sample.position);
        rule.weights.push_back(weight * along.weights[q] * (to - from) * ratio * sample.measure);
      }
      from = to;
    }
  }

  const Mesh &mesh;
  int n_formulas;
  int n_conditions;
  Enclosure values;
  Enclosure switches;
  Enclosure gradients;
  Quadrature<double> across;
  Quadrature<double> along;
  VariableBox box;
  std::size_t n_tries = 0;
  /// The share of the cell that the rounding of its coordinates leaves in doubt.
  double margin = 0;
};

} // namespace

std::vector<CutCell> find_cut_cells(const Mesh &mesh, const Expressions &formulas,
                                    const Interval &times, bool takes_boxes) {
  Expressions conditions;
  for (const Expression &condition : conditions_on_place(formulas))
    if (!Enclosure({condition}).is_opaque())
      conditions.push_back(condition);
  std::vector<CutCell> found;
  if (conditions.empty())
    return found;
  Scanner scanner(mesh, formulas, conditions, times);
  for (int cell = 0; cell < mesh.n_cells(); ++cell) {
    const IntegrationDomain domain =
        takes_boxes ? IntegrationDomain(mesh, cell, box_of_vertices(mesh, cell))
                    : IntegrationDomain(mesh, cell, -1);
    if (std::optional<CutCell> cut = scanner.scan(domain, cell))
      found.push_back(std::move(*cut));
  }
  return found;
}

} // namespace plume
