#include <plume/base/formula/calculus.h>
#include <plume/fem/side_weight.h>
#include <plume/solve/flow/darcy_flux.h>
#include <plume/solve/numbers/cell_integral.h>
#include <plume/solve/numbers/result_meter.h>

namespace plume {

namespace {

/// An integral, a mean, an extreme or a point value of a formula in the fields.
class FormulaMeasure : public Measure {
  using Kind = ResultNode::Kind;

public:
  /// The cells around a point count by the field's diffusivity, as for a probe. Throws an
  /// InputError if there are none. The first integral over cells makes the `points` for all.
  /// Collective.
  FormulaMeasure(const Discretization<double> &field, const ResultNode &given, const Interval &run,
                 Warnings &warnings, std::shared_ptr<const CellPoints<double>> &points)
      : space(field.space), node(given),
        reference(ReferenceCell::get(space.mesh.dim - (node.patches.empty() ? 0 : 1),
                                     space.element.shape)),
        formula({node.formula}), modes(space.n) {
    const Mesh &mesh = space.mesh;
    if (node.kind == Kind::value) {
      const PointSearch search(mesh, {node.point});
      SideWeight weight(field.problem.diffusivity, 0);
      for (const auto &[p, cell] : search.hits)
        if (node.regions.empty() || ranges::contains(node.regions, mesh.cell_info(cell).region))
          pieces.push_back({cell, nullptr, *mesh.geometry(cell).pull_back(node.point),
                            weight(node.point, mesh.cell_info(cell))});
      if (!mesh.comm.any(!pieces.empty()))
        throw input_error("the point {} lies outside {}", point_text(node.point, mesh.dim),
                          node.regions.empty() ? "the mesh" : "its region");
      return;
    }
    for (int f = 0; f < mesh.n_boundary_faces; ++f)
      if (ranges::contains(node.patches, mesh.faces[f].patch))
        pieces.push_back({mesh.faces[f].inner.cell, &mesh.faces[f].inner});
    for (int cell = 0; cell < mesh.n_owned && node.patches.empty(); ++cell)
      if (node.regions.empty() || ranges::contains(node.regions, mesh.cell_info(cell).region))
        pieces.push_back({cell});
    SmallFeatures features(space.shared_mesh, space.element, space.element.degree + 2, run,
                           warnings);
    features.check_gradients(node.formula, field.problem, "Output/Results");
    if (is_integral || node.patches.empty())
      fit(features);
    if (!is_integral || !node.patches.empty() || switches)
      return;
    std::vector<int> plain;
    for (const Piece &piece : pieces)
      if (piece.host == nullptr)
        plain.push_back(piece.cell);
    if (!points)
      points = std::make_shared<CellPoints<double>>(mesh, space.layout, space.basis, rule);
    of_plain_cells.emplace(space, points, node.formula, plain);
  }
  double value(const Fields &fields, double time) override {
    last_time = time;
    derivatives.clear();
    return node.kind < Kind::maximum ? average(formula, fields)
                                     : extreme(fields, node.kind == Kind::maximum ? 1 : -1);
  }
  const std::map<int, Vector<double>> &gradient(const Fields &fields) override {
    const std::vector<int> &quantities = formula.species();
    if (!derivatives.empty())
      return derivatives;
    const auto field_of = [&](int quantity) {
      return is_among(fields, quantity) ? quantity : species_of(quantity);
    };
    Expressions all;
    for (const int quantity : quantities) {
      derivatives.try_emplace(field_of(quantity), space.make_vector());
      all.push_back(slopes ? 0.
                           : if_finite(derivative(node.formula, Expression::species(quantity))));
    }
    std::vector<double> shapes(space.n);
    sweep(slopes ? *slopes : slopes.emplace(all), fields,
          [&](int cell, const double *const *at, int q, double weight) {
            for (std::size_t k = 0; k < quantities.size(); ++k) {
              const int d = is_among(fields, quantities[k]) ? -1 : quantities[k] / most_species - 1;
              for (std::size_t i = 0, row = std::size_t(q) * space.n; i < shapes.size(); ++i)
                shapes[i] = weight / divisor * at[k][q] *
                            (d < 0 ? table->values[row + i]
                                   : locals[q].gradient(table->gradients[row + i])[d]);
              space.add(derivatives[field_of(quantities[k])], cell, shapes.data());
            }
          });
    return derivatives;
  }
  double change(const Fields &fields, const Fields &changes, int direction) override {
    const auto [direct, is_new] = variations.try_emplace(direction);
    if (const Expression varied = is_new ? along(direction, node.formula) : 0.; !varied.is(0))
      direct->second.emplace(Expressions{varied});
    double sum = direct->second ? average(*direct->second, fields) : 0;
    for (const auto &[field, slope] : gradient(fields))
      sum += dot(space, slope, *changes[field]);
    return sum;
  }

private:
  /// A cell, one of its faces on the boundary, or a point in it.
  struct Piece {
    int cell;
    const FaceSide *side = nullptr;
    Point point{};
    double weight = 1;
    const FineRule::Host *host = nullptr;
  };
  /// Collective.
  void fit(SmallFeatures &features) {
    for (const int patch : node.patches.empty() ? std::vector{-1} : node.patches)
      if (const auto own = features.rule_for(node.formula, patch, "Output/Results"))
        fine_rules.push_back(own);
    for (Piece &piece : pieces)
      for (const std::shared_ptr<const FineRule> &own : fine_rules)
        if (const auto host =
                own->hosts.find({piece.cell, piece.side != nullptr ? piece.side->face : -1});
            host != own->hosts.end())
          piece.host = &host->second;
    Expressions conditions;
    for (const Expression &part : parts_of({node.formula}, bit(Variable::u)))
      if (part.op() == Op::less || part.op() == Op::less_equal || part.op() == Op::sign)
        conditions.push_back(part);
    if (n_switches = conditions.size(); n_switches == 0)
      return;
    switches.emplace(conditions);
    dense_rule =
        gauss<double>(reference.dim, reference.shape, std::array{1, 40, 20, 9}[reference.dim]);
  }
  /// The basis at points that change. It has gradients only if the formula reads some.
  const Tabulation<double> &tabulate(const std::vector<Point> &points) {
    if (!formula.species().empty() && formula.species().back() >= most_species)
      return moving = Tabulation<double>(space.basis, points);
    const int n = int_size(points);
    moving.values.resize(points.size() * space.n);
    std::vector<Simd> shapes(space.n);
    for (int first = 0; first < n; first += lanes) {
      const auto along = [&](int d) {
        return from_lanes([&](int lane) { return points[std::min(first + lane, n - 1)][d]; });
      };
      space.basis.values(Vec<Simd>{along(0), along(1), along(2)}, shapes.data());
      for (int q = first; q < std::min(first + lanes, n); ++q)
        for (int i = 0; i < space.n; ++i)
          moving.values[std::size_t(q) * space.n + i] = shapes[i][q - first];
    }
    return moving;
  }
  /// At reference points of the piece's face, or of its cell if it has none or is a host. It also
  /// fills `sizes`.
  const double *const *evaluate(Formulas<double> &wanted, const Fields &fields, const Piece &piece,
                                const std::vector<Point> &points, bool are_fixed) {
    const Mesh &mesh = space.mesh;
    const int n = int_size(points);
    std::vector<Point> in_cell = points;
    for (int q = 0; q < n && piece.side != nullptr && piece.host == nullptr; ++q)
      in_cell[q] = mesh.embeddings[piece.side->embedding](points[q]);
    const int embedding = piece.side != nullptr ? piece.side->embedding : -1;
    table = are_fixed ? &tables.try_emplace(embedding, space.basis, in_cell).first->second
                      : &tabulate(in_cell);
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
      const bool is_field = is_among(fields, quantity);
      space.read(*fields[is_field ? quantity : species_of(quantity)], piece.cell, modes.data());
      for (int q = 0; q < n; ++q) {
        const std::size_t first = std::size_t(q) * space.n;
        Point slope{};
        for (int i = 0; i < space.n && !is_field; ++i)
          slope = slope + modes[i] * table->gradients[first + i];
        out[q] = is_field
                     ? std::inner_product(modes.begin(), modes.end(), &table->values[first], 0.)
                     : locals[q].gradient(slope)[quantity / most_species - 1];
      }
    };
    return wanted.evaluate(places, nullptr, values.collect(wanted.species(), n, fill));
  }
  /// Whether a condition on the solution turns within the piece.
  bool has_edge(const Fields &fields, const Piece &piece) {
    if (!switches)
      return false;
    switches->set_time(last_time);
    const double *const *at =
        evaluate(*switches, fields, piece, reference.lattice(space.element.degree + 1), false);
    return std::any_of(at, at + n_switches, [&](const double *values_there) {
      return std::count(values_there, values_there + places.size(), *values_there) < places.size();
    });
  }
  /// Calls `visit` for each point that counts, with the formulas' values and the point's weight.
  /// Returns the sum of the weights on this rank.
  template <class Visit>
  double sweep(Formulas<double> &wanted, const Fields &fields, const Visit &visit,
               bool only_hosts = false) {
    wanted.set_time(last_time);
    double sum = 0;
    for (const Piece &piece : node.kind >= Kind::maximum ? peak : pieces) {
      if (only_hosts && piece.host == nullptr)
        continue;
      const bool is_dense = piece.host == nullptr && has_edge(fields, piece);
      const Quadrature<double> &own = is_dense ? dense_rule : rule;
      const double *const *at = evaluate(wanted, fields, piece,
                                         piece.host != nullptr ? piece.host->points
                                         : is_integral         ? own.points
                                                               : std::vector{piece.point},
                                         is_integral && !is_dense && piece.host == nullptr);
      for (int q = 0; q < places.size(); ++q) {
        const double weight = piece.host != nullptr ? piece.host->sizes[q]
                              : is_integral         ? own.weights[q] * (has_size ? sizes[q] : 1)
                                                    : piece.weight;
        visit(piece.cell, at, q, weight);
        sum += weight;
      }
    }
    return sum;
  }
  double average(Formulas<double> &wanted, const Fields &fields) {
    const bool is_batched = of_plain_cells && &wanted == &formula;
    std::array<double, 2> sums{};
    if (is_batched)
      sums = of_plain_cells->sums(fields, last_time);
    const auto add = [&](int /*cell*/, const double *const *at, int q, double weight) {
      sums[0] += weight * at[0][q];
    };
    sums[1] += sweep(wanted, fields, add, is_batched);
    space.mesh.comm.sum(sums.data(), 2);
    divisor = node.kind == Kind::integral ? 1 : sums[1];
    return divisor == 0 && std::exchange(has_size, false) ? average(wanted, fields)
                                                          : sums[0] / divisor;
  }
  /// Between the points of a lattice, a piece rises by less than a quarter of its range on them.
  double extreme(const Fields &fields, double sign) {
    const std::vector<Point> lattice = reference.lattice(space.element.degree + 1);
    formula.set_time(last_time);
    std::vector<double> hopes;
    double best = -HUGE_VAL;
    const auto consider = [&](double value, const Piece &piece) {
      if (value > best)
        std::tie(best, peak) =
            std::pair(value, std::vector{Piece{piece.cell, piece.side, piece.point}});
    };
    for (Piece &piece : pieces) {
      std::vector<Point> points = lattice;
      if (piece.host != nullptr)
        ranges::push_back(points, piece.host->points);
      const double *at = *evaluate(formula, fields, piece, points, piece.host == nullptr);
      const auto [least, greatest] = std::minmax_element(at, at + points.size());
      const double *top = sign > 0 ? greatest : least;
      piece.point = points[top - at];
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
  /// A compass search within the piece, from its point.
  double climb(const Fields &fields, Piece &piece, double sign) {
    constexpr int most_moves = 80;
    const std::vector<Point> compass =
        ReferenceCell::get(reference.dim, Shape::hypercube).lattice(2);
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

  const Space<double> &space;
  const ResultNode &node;
  /// Of the pieces.
  const ReferenceCell &reference;
  std::vector<Piece> pieces;
  std::vector<std::shared_ptr<const FineRule>> fine_rules;
  /// The conditions on the solution in an integral, and the rule for the pieces in which one turns.
  std::optional<Formulas<double>> switches;
  std::size_t n_switches = 0;
  Quadrature<double> dense_rule;
  const bool is_integral = node.kind == Kind::integral || node.kind == Kind::mean;
  const Quadrature<double> rule =
      gauss<double>(reference.dim, reference.shape, is_integral ? space.element.degree + 2 : 1);
  Formulas<double> formula;
  /// It takes the formula in the cells that have the usual rule.
  std::optional<CellIntegral> of_plain_cells;
  /// Its derivatives by what it reads, and its variations at fixed fields.
  std::optional<Formulas<double>> slopes;
  std::map<int, std::optional<Formulas<double>>> variations;
  std::map<int, Vector<double>> derivatives;
  double last_time = 0;
  /// What the weighted sum is divided by. On the axis, which has no size, all points count alike.
  double divisor = 1;
  bool has_size = true;
  /// At the fixed points, by the face's embedding.
  std::map<int, Tabulation<double>> tables;
  Tabulation<double> moving;
  const Tabulation<double> *table = nullptr;
  std::vector<LocalGeometry<double>> locals;
  Places<double> places;
  SpeciesValues<double> values;

  /// The volume or the area that a unit of weight stands for, at each point.
  std::vector<double> sizes;
  std::vector<double> modes;
  /// Where this rank has found the extreme, if it has.
  std::vector<Piece> peak;
};

} // namespace

ResultMeter::ResultMeter(const ResultGraph &results,
                         const std::vector<Discretization<double>> &fields, const Interval &run,
                         Warnings &warnings)
    : graph(results) {
  std::shared_ptr<const CellPoints<double>> points;
  for (int n = 0; n < int_size(graph.nodes); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::registered) {
      measures[n] = find_registered<MeasureType>(graph.nodes[n].type).make(fields, graph.nodes[n]);
    } else if (graph.nodes[n].kind > ResultNode::Kind::flux) {
      const std::vector<int> used = species_in({graph.nodes[n].formula});
      const int field = used.empty() ? 0 : std::min(species_of(used[0]), int_size(fields) - 1);
      measures[n] =
          std::make_unique<FormulaMeasure>(fields[field], graph.nodes[n], run, warnings, points);
      for (const int quantity : used)
        if (quantity >= most_species && has_own_gradient(fields[species_of(quantity)].equation()))
          slopes.try_emplace(quantity);
    }
}

ResultMeter::~ResultMeter() = default;

std::map<int, Vector<double>> ResultMeter::gradient(int node, const Fields &fields) {
  Fields all = fields;
  for (const auto &[quantity, slope] : slopes) {
    all.resize(quantity + 1);
    all[quantity] = &slope.value;
  }
  std::map<int, Vector<double>> found = measures.at(node)->gradient(all);
  for (const auto &[quantity, slope] : slopes)
    if (const auto by_slope = found.extract(quantity)) {
      Vector<double> &sum = found[species_of(quantity)];
      sum.resize(by_slope.mapped().size());
      slope.map->add_transposed(by_slope.mapped(), sum);
    }
  return found;
}

Fields ResultMeter::with_slopes(Fields fields,
                                const std::vector<const BoundaryValues<double> *> &sides,
                                double time, const std::vector<int> &nodes,
                                Vector<double> Slope::*member) {
  if (slopes.empty())
    return fields;
  Expressions formulas;
  for (const int n : nodes)
    if (measures.count(n) != 0)
      formulas.push_back(graph.nodes[n].formula);
  for (const int quantity : species_in(formulas))
    if (slopes.count(quantity) != 0) {
      Slope &slope = slopes.at(quantity);
      const int j = species_of(quantity);
      // It is made only now, since a flow has yet to put its functions into the problem at first.
      if (!slope.map)
        slope.map = std::make_unique<SchemeGradient<double>>(system->fields[j],
                                                             quantity / most_species - 1);
      slope.*member = (*slope.map)(*fields[j], *sides[j], time);
      fields.resize(quantity + 1);
      fields[quantity] = &(slope.*member);
    }
  return fields;
}

double ResultMeter::formula(int node, double time, const std::optional<int> &direction) {
  const std::pair key(node, direction);
  if (programs.count(key) == 0)
    programs.try_emplace(key, Expressions{along(direction, graph.nodes[node].formula)},
                         Expressions());
  Program<double> &program = programs.at(key);
  program.set_time(time);
  const double value = **program.run(1, nullptr);
  // A result that is infinite until an event has no value yet.
  return std::isinf(value) && graph.has(ResultNode::Kind::when) ? NAN : value;
}

Fields ResultMeter::with_flux(Fields fields, const std::optional<int> &direction) const {
  if (system->flux != nullptr && int_size(fields) == system->size())
    for (const Vector<double> &component : system->flux->components(direction))
      fields.push_back(&component);
  return fields;
}

void ResultMeter::measure(const std::vector<int> &nodes, const Stage<double> &stage, Values &values,
                          bool publishes) {
  const std::optional<int> direction = stage.direction();
  const Fields fields = with_slopes(with_flux(*stage.species, direction), *stage.sides, stage.time,
                                    nodes, direction ? &Slope::change : &Slope::value);
  const Fields base = direction
                          ? with_slopes(with_flux(*stage.variation->fields, {}),
                                        *stage.variation->sides, stage.time, nodes, &Slope::value)
                          : Fields();
  std::map<int, std::vector<double>> budgets;
  for (const int n : nodes) {
    const ResultNode &node = graph.nodes[n];
    if (node.kind == ResultNode::Kind::flux) {
      std::vector<double> &budget = budgets[node.species];
      if (budget.empty()) {
        budget.resize(system->fields[node.species].problem.n_outflows() + 1);
        Stage<double> own = stage;
        own.boundary = (*stage.sides)[node.species];
        own.budget = budget.data();
        system->measure(node.species, all_parts & ~source_part, own);
        system->fields[0].space.mesh.comm.sum(budget.data(), int_size(budget));
      }
      values[n] = flux_in(budget, node);
    } else if (node.is_in_budget()) {
      Stage<double> own = stage;
      own.boundary = (*stage.sides)[node.species];
      values[n] = region_budget(*system, own, node);
    } else if (node.is_measured()) {
      values[n] = direction ? measures.at(n)->change(base, fields, *direction)
                            : measures.at(n)->value(fields, stage.time);
    } else if (node.kind == ResultNode::Kind::formula) {
      values[n] = formula(n, stage.time, direction);
    }
    if (publishes)
      node.publish(values[n], direction);
  }
}

void ResultMeter::measure(const Stage<double> &stage, BlockStates<double> &state) {
  Values values = values_of(state, stage.direction());
  graph.publish(values, stage.direction());
  std::vector<int> all(values.size());
  ranges::iota(all, 0);
  measure(all, stage, values);
  store(values, state);
}

void ResultMeter::update_formulas(double time, Values &values,
                                  const std::optional<int> &direction) {
  graph.publish(values, direction);
  for (int n = 0; n < int_size(values); ++n)
    if (graph.nodes[n].kind == ResultNode::Kind::formula)
      values[n] = formula(n, time, direction);
}

auto ResultMeter::values_of(const BlockStates<double> &state,
                            const std::optional<int> &direction) const -> Values {
  const auto record = state.records.find(run_records::results);
  const std::size_t n_known = record == state.records.end() ? 0 : record->second.size();
  // A resumed run may have gained or lost its last node, which is the event that stops it.
  Values values =
      n_known < graph.nodes.size() ? graph.initial_values(direction) : Values(graph.nodes.size());
  for (std::size_t n = 0; n < std::min(values.size(), n_known); ++n)
    values[n] = record->second[n].hi;
  return values;
}

} // namespace plume
