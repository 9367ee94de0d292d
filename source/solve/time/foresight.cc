#include <plume/solve/time/foresight.h>

#include <plume/base/formula/coefficient.h>

#include <plume/mesh/box_tree.h>

namespace plume {
namespace {

void set_place(VariableBox &box, const BoundingBox &place, const BoundingBox &normals) {
  for (int d = 0; d < 3; ++d) {
    box.sides[d] = {place.lower[d], place.upper[d]};
    box.sides[static_cast<int>(Variable::nx) + d] = {normals.lower[d], normals.upper[d]};
  }
}

/// Around each patch, and around its normals.
std::vector<VariableBox> patch_boxes(const CoarseMesh &coarse, const VariableBox &domain) {
  const ReferenceCell &reference = coarse.reference;
  std::vector<std::array<BoundingBox, 2>> bounds(coarse.boundaries.n_parts());
  for (int cell = 0; cell < coarse.n_cells(); ++cell)
    for (int face = 0; face < reference.n_faces(); ++face)
      if (const int patch = coarse.link(cell, face).patch; patch >= 0) {
        const CellGeometry<double> geometry = root_geometry(coarse, cell);
        for (const int v : reference.faces[face].vertices) {
          const LocalGeometry<double> local = geometry.at(reference.vertices[v]);
          const Point area = local.area_vector(reference, face);
          bounds[patch][0].include(local.position);
          bounds[patch][1].include(1 / norm(area) * area);
        }
      }
  std::vector<VariableBox> boxes(bounds.size(), domain);
  for (std::size_t patch = 0; patch < bounds.size(); ++patch)
    set_place(boxes[patch], bounds[patch][0], bounds[patch][1]);
  return boxes;
}

/// The number with the fewest digits near a switch, which is most likely the one in the formula.
double rounded(const Interval &bracket) {
  const double time = bracket.middle();
  const double shorter = std::stod(fmt::format("{:.13g}", time));
  return std::abs(shorter - time) <= switch_margin(time) / 4 ? shorter : time;
}

std::optional<double> first_among(const std::set<double> &times, double from, double to) {
  const auto next = times.upper_bound(from + switch_margin(from));
  return next != times.end() && *next <= to ? std::optional(*next) : std::nullopt;
}

} // namespace

void Foresight::add(const Problem &equation, const CoarseMesh &coarse, const Interval &of_u) {
  // A kink that leaves the chord by this share of the data's variation counts as a switch.
  constexpr double sharp_share = 0.2;
  const Problem problem = equation.per_capacity();
  ++n_species;
  negligible_change = 0.1 * scales.tolerance * of_u.width();
  ranges::insert(corners, corners_of(problem.formulas(), scales.run, scales.tolerance));
  ranges::insert(sharp_corners, corners_of(problem.formulas(), scales.run, sharp_share));
  VariableBox domain;
  set_place(domain, {coarse.lower, coarse.upper}, {Point{}, Point{}});
  domain[Variable::region] = {0, coarse.regions.n_parts() - 1.};
  domain[Variable::t] = scales.run;
  domain[Variable::u] = of_u;
  Expressions coefficients{problem.diffusivity_factor, problem.coupled_source,
                           problem.extra_storage};
  for (const Expressions &more :
       {problem.flux.components, problem.diffusivity.entries, problem.coupled_flux, problem.drive})
    ranges::push_back(coefficients, more);
  // Its effect has no bound in a small cell.
  for (const PointSource &point : problem.point_sources)
    coefficients.push_back(point.rate);
  for (const PointLoad &load : problem.loads)
    coefficients.insert(coefficients.end(), {load.path[0], load.path[1], load.path[2], load.rate});
  for (const TermFormula &entry : problem.term_formulas)
    if (!entry.is_value)
      coefficients.push_back(entry.formula);
  for (const Interface &law : problem.interfaces)
    coefficients.insert(coefficients.end(), {law.resistance, law.partition});
  for (const Expression &formula : coefficients)
    add(formula, domain, 0, 0);
  add(problem.source, domain, 0, 1);
  for (const Expression &value : problem.inflow_values())
    add(value, domain, 1, 0);

  std::vector<VariableBox> boxes;
  for (int patch = 0; patch < problem.n_patches(); ++patch) {
    const BoundaryCondition &side = problem.boundaries[patch];
    if ((variables_of({side.data, side.coefficient, side.coupled_data}) & bit(Variable::t)) == 0)
      continue;
    if (boxes.empty())
      boxes = patch_boxes(coarse, domain);
    const bool is_value = side.holds_value();
    add(side.data, boxes[patch], is_value ? 1 : 0, is_value ? 0 : 1 / scales.cell_size);
    add(side.coefficient, boxes[patch], 0, 0);
    add(side.coupled_data, boxes[patch], 0, 0);
  }
}

void Foresight::add(Expression formula, const VariableBox &box, double direct_effect,
                    double effect_a_time) {
  if (!formula.depends_on(Variable::t))
    return;
  // As its own centre, a point sees the formula as it was written. On a flat side, a condition on
  // the coordinate across it is one on t alone.
  for (int d = 0; d < 3; ++d)
    formula = substitute(formula, static_cast<Variable>(static_cast<int>(Variable::cx) + d),
                         coordinate(d));
  for (int v = 0; v < n_place_variables; ++v)
    if (box.sides[v].width() <= 1e-14 * box.sides[v].magnitude())
      formula = substitute(formula, static_cast<Variable>(v), box.sides[v].middle());
  const double effect = direct_effect + effect_a_time * scales.run.width();
  forcings.push_back({box, Enclosure({formula}),
                      Signal::of(formula, box, effect > 0 ? negligible_change / effect : 0),
                      MovingSwitch::of(formula, box), direct_effect, effect_a_time, n_species - 1});
}

std::optional<double> Foresight::first_switch(Forcing &forcing, const Interval &times,
                                              int &budget) {
  const auto evaluate = [&](double low, double high) {
    forcing.box[Variable::t] = {low, high};
    forcing.whole.evaluate(forcing.box);
  };
  evaluate(times.low, times.high);
  if (--budget < 0 || !forcing.whole.may_switch())
    return {};
  if (times.width() > switch_margin(times.magnitude()) / 8) {
    const std::optional<double> early = first_switch(forcing, {times.low, times.middle()}, budget);
    return early ? early : first_switch(forcing, {times.middle(), times.high}, budget);
  }
  evaluate(times.low, times.low);
  const double before = forcing.whole.state_of_switches();
  evaluate(times.high, times.high);
  return before != forcing.whole.state_of_switches() ? std::optional(rounded(times)) : std::nullopt;
}

std::optional<double> Foresight::next_switch(double from, double to) {
  std::optional<double> first = first_among(sharp_corners, from, to);
  from += switch_margin(from);
  for (Forcing &forcing : forcings) {
    // It runs out on a condition that intervals cannot decide, such as sin^2 + cos^2 < 1.
    int budget = 5000;
    if (forcing.whole.has_switches() && from < first.value_or(to))
      if (const auto found = first_switch(forcing, {from, first.value_or(to)}, budget))
        first = found;
  }
  return first;
}

std::optional<double> Foresight::next_corner(double from, double to) const {
  return first_among(corners, from, to);
}

std::optional<Foresight::Piece> Foresight::as_piece(const Interval &times) {
  const bool is_least =
      times.width() <= 1e-12 * std::max(times.magnitude(), 1e-3 * scales.run.width());
  Piece piece{times, false};
  for (Forcing &forcing : forcings) {
    for (Signal &signal : forcing.signals)
      if (!is_least && !signal.is_resolved(times))
        return {};
    for (MovingSwitch &moving : forcing.moving_switches) {
      const MovingSwitch::Pace pace = moving.pace(scales.cell_size, times);
      if (!is_least && pace == MovingSwitch::Pace::fast)
        return {};
      piece.has_moving_switch = piece.has_moving_switch || pace != MovingSwitch::Pace::absent;
    }
  }
  return piece;
}

Foresight::Piece Foresight::piece_at(double time) {
  constexpr std::size_t most_verdicts = 1000;
  if (verdicts.size() > most_verdicts)
    verdicts.clear();
  for (Interval times = scales.run;;
       (time < times.middle() ? times.high : times.low) = times.middle()) {
    const auto [verdict, is_new] = verdicts.try_emplace({times.low, times.high});
    if (is_new)
      verdict->second = as_piece(times);
    if (verdict->second)
      return *verdict->second;
  }
}

double Foresight::resolving_step(double time, double requested_step) {
  for (double from = time;
       from < std::min(time + requested_step, scales.run.high) && !is_empty();) {
    const Interval piece = piece_at(from).times;
    requested_step = std::min(requested_step, std::max(piece.width(), from - time));
    from = piece.high;
  }
  return requested_step;
}

double Foresight::least_useful_step(double time) {
  // The switch then moves by less than the spacing of the quadrature points.
  constexpr double steps_a_cell = 16;
  const Piece piece = piece_at(time);
  return piece.has_moving_switch ? piece.times.width() / steps_a_cell : 0;
}

bool Foresight::is_settled_after(double time) {
  const Interval rest{time + switch_margin(time), scales.run.high};
  for (Forcing &forcing : forcings) {
    if (forcing.whole.is_opaque())
      return false;
    for (Signal &signal : forcing.signals)
      if (rest.width() > 0 && !signal.is_settled(rest))
        return false;
  }
  return true;
}

double Foresight::expected_change(int species, double response_time) {
  double largest = 0;
  for (Forcing &forcing : forcings)
    for (const Signal &signal : forcing.signals) {
      if (signal.smooth_swing() == 0 || forcing.species != species)
        continue;
      const double lasts = std::min(response_time, piece_at(signal.peak_time).times.width());
      if (!next_switch(signal.peak_time - lasts, signal.peak_time + lasts))
        largest = std::max(largest, signal.smooth_swing() *
                                        (forcing.direct_effect + forcing.effect_a_time * lasts));
    }
  return largest;
}

} // namespace plume
