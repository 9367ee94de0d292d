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
        close_lines(gauss<double>(mesh.dim - 1, Shape::hypercube, mesh.dim == 3 ? 12 : 32)),
        along(gauss<double>(1, Shape::hypercube, 3)) {
    box[Variable::t] = {times.middle(), times.middle()};
  }

  std::optional<CutCell> scan(const IntegrationDomain &domain, int cell) {
    if (!may_turn(domain, domain.cube()) || follows_jump(domain, cell))
      return {};
    margin =
        16 * std::numeric_limits<double>::epsilon() * norm(mesh.centre(cell)) / mesh.diameter(cell);
    CutCell best;
    best.cell = cell;
    if (!scan_lines(domain, across, mesh.dim, best))
      return {};
    if (mesh.dim > 1)
      scan_edges(domain, best);
    // Only a line that crosses a jump adds to the normal, but a speck may lie between the lines.
    const bool is_crossed = norm(best.normal) > 0;
    if (mesh.dim > 1 && (is_crossed || find_unseen(domain, best.place))) {
      const double diameter = mesh.diameter(cell);
      best.bend = diameter * curvature_at(best.place, diameter);
      best.around_speck = norm(best.bend) > speck_bend
                              ? best.place - diameter / (5 * dot(best.bend, best.bend)) * best.bend
                              : around_speck(best.place, speck_reach * diameter);
    }
    if (!is_crossed && !best.around_speck)
      return {};
    if (best.around_speck) {
      CutCell closer;
      if (scan_lines(domain, close_lines, 1, closer))
        best.rule = std::move(closer.rule);
    }
    best.normal = is_crossed ? 1 / norm(best.normal) * best.normal : Point{1, 0, 0};
    for (CutEdge &edge : best.edges) {
      const double length = std::copysign(norm(edge.normal), dot(edge.normal, best.normal));
      edge.normal = length == 0 ? best.normal : 1 / length * edge.normal;
    }
    return best;
  }

private:
  static constexpr std::size_t most_tries = 200 * most_jumps_on_line;
  /// Of a cell's diameter. A speck is closed within this distance from any point of its edge.
  static constexpr double speck_reach = 0.35;

  /// So is a round one whose radius is below about a cell's width.
  static constexpr double speck_bend = 1.5;

  /// It tries the first axes, and keeps the rule whose lines cross most often. Returns false if
  /// there are too many jumps.
  bool scan_lines(const IntegrationDomain &domain, const Quadrature<double> &lines, int n_axes,
                  CutCell &cut) {
    std::size_t most_crossed = 0;
    for (int axis = 0; axis < n_axes; ++axis) {
      Quadrature<double> rule;
      std::size_t n_crossed = 0;
      for (int line = 0; line < lines.size(); ++line) {
        // The rule's last coordinate is zero, and moves to the axis.
        Point start = lines.points[line];
        std::rotate(start.begin() + axis, start.end() - 1, start.end());
        const std::vector<double> jumps = jumps_along(domain, start, axis, cut.normal);
        if (n_tries > most_tries)
          return false;
        if (!jumps.empty() && n_crossed++ == 0) {
          start[axis] = jumps[0];
          cut.place = domain.at_cube(start).position;
        }
        cut.holds_layer = cut.holds_layer || has_layer(jumps, domain, start, axis);
        cut.holds_pattern = cut.holds_pattern || jumps.size() > 5;
        add_points(domain, start, axis, lines.weights[line], jumps, rule);
      }
      if (n_crossed > most_crossed || axis == 0)
        std::tie(cut.rule, most_crossed) = std::pair(std::move(rule), n_crossed);
    }
    const double sum = ranges::accumulate(cut.rule.weights, 0.);
    for (double &weight : cut.rule.weights)
      weight /= sum;
    return true;
  }

  /// The largest along the axes' tangents, from the normals of the level function nearby.
  Point curvature_at(const Point &place, double diameter) {
    const double step = 1e-3 * diameter;
    const auto enter = [&](const Point &x, double reach) {
      for (int d = 0; d < mesh.dim; ++d)
        box.sides[d] = {x[d] - reach, x[d] + reach};
    };
    enter(place, step / 10);
    if (!is_undecided())
      return {};
    // The switches stay as they are at the place, and so choose the condition.
    const auto normal_at = [&](const Point &x) { return enter(x, 0), latest_normal(); };
    const Point normal = normal_at(place);
    double largest = 0;
    for (int d = 0; d < mesh.dim; ++d) {
      const Point tangent = AffineMap().axes[d] - normal[d] * normal;
      const double turn =
          dot(normal_at(place + step * tangent) - normal_at(place - step * tangent), tangent) /
          (2 * step * std::max(dot(tangent, tangent), 0.4));
      largest = std::abs(turn) > std::abs(largest) ? turn : largest;
    }
    return -largest * normal;
  }

  /// Adds their normals to `normal`.
  std::vector<double> jumps_along(const IntegrationDomain &domain, const Point &start, int axis,
                                  Point &normal) {
    std::vector<double> jumps;
    n_tries = 0;
    end_of_jump = -1;
    bisect(domain, start, axis, {0, 1}, jumps, normal);
    return jumps;
  }

  /// The edges of the cube are the cell's, but for those that a simplex collapses or repeats. Only
  /// they show a jump that clips a corner.
  void scan_edges(const IntegrationDomain &domain, CutCell &cut) {
    constexpr double at_vertex = 1e-6;
    for (int axis = 0; axis < mesh.dim; ++axis)
      for (Point start : ReferenceCell::get(mesh.dim, Shape::hypercube).vertices) {
        Point end = start;
        end[axis] = 1;
        CutEdge edge{{domain.from_cube(start).first, domain.from_cube(end).first}, {}, {}};
        if (edge.ends[0] == edge.ends[1] ||
            ranges::any_of(cut.edges, [&](const CutEdge &old) { return old.ends == edge.ends; }))
          continue;
        const std::vector<double> jumps = jumps_along(domain, start, axis, edge.normal);
        add_points(domain, start, axis, {}, jumps, edge.rule);
        for (const double jump : jumps)
          if (norm(cut.normal) == 0 && jump > at_vertex && jump < 1 - at_vertex) {
            start[axis] = jump;
            std::tie(cut.normal, cut.place) =
                std::pair(edge.normal, domain.at_cube(start).position);
          }
        cut.edges.push_back(std::move(edge));
      }
  }

  /// Halves the part down to a point at which the formulas jump. `enter` sets the variables on a
  /// part. If the tries run out, any point will do.
  std::optional<Point> find_jump(const BoundingBox &part, int n_halvings,
                                 const std::function<void(const BoundingBox &)> &enter) {
    constexpr std::size_t most_boxes = 1000;
    enter(part);
    if (!is_undecided() || (values.evaluate(box), values.steepness() < HUGE_VAL))
      return {};
    const Point middle = 0.5 * (part.lower + part.upper);
    if (++n_tries > most_boxes || n_halvings == 0)
      return n_halvings > 0 || has_effect() ? std::optional(middle) : std::nullopt;
    const Point sides = part.upper - part.lower;
    const auto axis = ranges::max_element(sides) - sides.begin();
    for (Point BoundingBox::*end : {&BoundingBox::upper, &BoundingBox::lower}) {
      BoundingBox half = part;
      (half.*end)[axis] = middle[axis];
      if (const std::optional<Point> found = find_jump(half, n_halvings - 1, enter))
        return found;
    }
    return {};
  }

  bool find_unseen(const IntegrationDomain &domain, Point &place) {
    n_tries = 0;
    const std::optional<Point> found = find_jump(
        domain.cube(), 16 * mesh.dim, [&](const BoundingBox &part) { domain.enclose(part, box); });
    place = found ? domain.at_cube(*found).position : place;
    return found.has_value();
  }

  /// A corner of the cube around the place, if no jump crosses the sides of that cube.
  std::optional<Point> around_speck(const Point &place, double reach) {
    const Point corner{reach, reach, mesh.dim > 2 ? reach : 0};
    const auto enter = [&](const BoundingBox &part) {
      for (int d = 0; d < mesh.dim; ++d)
        box.sides[d] = {part.lower[d], part.upper[d]};
    };
    for (int side = 0; side < 2 * mesh.dim; ++side) {
      BoundingBox face{place - corner, place + corner};
      const int axis = side / 2;
      face.lower[axis] = face.upper[axis] = side % 2 == 0 ? face.lower[axis] : face.upper[axis];
      n_tries = 0;
      if (find_jump(face, 16 * (mesh.dim - 1), enter))
        return {};
    }
    return place + corner;
  }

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
               part.low > std::exchange(end_of_jump, part.high) + 8 * resolution + margin) {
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

  /// Without a weight, the points stand for the line alone.
  void add_points(const IntegrationDomain &domain, Point y, int axis, std::optional<double> weight,
                  std::vector<double> ends, Quadrature<double> &rule) const {
    ends.push_back(1);
    double from = 0;
    for (const double to : ends) {
      for (int q = 0; q < along.size(); ++q) {
        y[axis] = from + along.points[q][0] * (to - from);
        const auto [x, ratio] = domain.from_cube(y);
        const IntegrationDomain::Sample sample = domain.at(x);
        rule.points.push_back(sample.position);
        rule.weights.push_back(along.weights[q] * (to - from) *
                               (weight ? *weight * ratio * sample.measure : 1));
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
  Quadrature<double> close_lines;
  Quadrature<double> along;
  VariableBox box;
  std::size_t n_tries = 0;
  /// The bounds blur a jump that a line grazes. This is where the latest one ends.
  double end_of_jump = -1;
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
