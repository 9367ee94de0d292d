#include <plume/fem/features/box_integrator.h>

#include <deal.II/base/quadrature_lib.h>

namespace plume {
namespace {

/// Up to this steepness, five Gauss points give four digits even of a Gaussian's peak.
constexpr double gentle = 2;
/// Up to this one, they at least see everything.
constexpr double visible = 8;

double volume_of(const BoundingBox &part, int dim) {
  double volume = 1;
  for (int d = 0; d < dim; ++d)
    volume *= part.upper[d] - part.lower[d];
  return volume;
}

/// The point at these shares of the box's sides.
Point within(const BoundingBox &part, const Point &shares) {
  const Point sides = part.upper - part.lower;
  return part.lower + Point{shares[0] * sides[0], shares[1] * sides[1], shares[2] * sides[2]};
}

/// The line along the axis at these shares of the box's other sides.
BoundingBox line_within(BoundingBox part, int axis, const Point &shares) {
  for (int d = 0, other = 0; d < 3; ++d)
    if (d != axis)
      part.lower[d] = part.upper[d] =
          part.lower[d] + shares[other++] * (part.upper[d] - part.lower[d]);
  return part;
}

/// Two Gauss rules would agree on a strip that ends between the box's edge and their outer points.
/// This rule's points stay just within the box, since a feature may end on its edge.
Quadrature<double> lobatto(int n_points) {
  constexpr double margin = 1e-6;
  const dealii::QGaussLobatto<1> line(n_points);
  Quadrature<double> rule{{}, line.get_weights()};
  for (const dealii::Point<1> &point : line.get_points())
    rule.points.push_back({margin + (1 - 2 * margin) * point[0], 0, 0});
  return rule;
}

} // namespace

BoundingBox half_of(const BoundingBox &part, unsigned child, int n_halved) {
  BoundingBox half = part;
  for (int d = 0; d < n_halved; ++d)
    ((child >> d & 1U) != 0 ? half.lower : half.upper)[d] = (part.lower[d] + part.upper[d]) / 2;
  return half;
}

void BoxIntegrator::set_time(double time) {
  formulas.set_time(time);
  variables[Variable::t] = {time, time};
}

const Quadrature<double> &BoxIntegrator::rule(int dim, int n_points) {
  Quadrature<double> &known = rules[{dim, n_points}];
  if (known.points.empty())
    known = gauss<double>(dim, Shape::hypercube, n_points);
  return known;
}

void BoxIntegrator::enter(const IntegrationDomain &next) {
  domain = &next;
  const std::array<Point, 3> probes{{{0.11, 0.83, 0.37}, {0.53, 0.19, 0.89}, {0.87, 0.59, 0.13}}};
  places.resize(3);
  for (int i = 0; i < 3; ++i) {
    const IntegrationDomain::Sample sample = domain->at_cube(within(domain->cube(), probes[i]));
    places.set(i, 0, sample.position, domain->cell_info, sample.normal);
    measure = sample.measure;
  }
  const double *values = formulas.evaluate(places)[0];
  const double common = values[0] == values[1] || values[0] == values[2] ? values[0]
                        : values[1] == values[2]                         ? values[1]
                                                                         : 0;
  background = std::isfinite(common) ? common : 0;
}

Interval BoxIntegrator::enclose(const BoundingBox &part) {
  ++work;
  domain->enclose(part, variables);
  enclosure.evaluate(variables);
  return enclosure[0];
}

BoxIntegrator::Box BoxIntegrator::bounded(const BoundingBox &part) {
  // A jump on the box's own edge is none within it.
  const Point margin = 1e-7 * (part.upper - part.lower);
  return {part,
          enclose({part.lower + margin, part.upper - margin}).width() * measure *
              volume_of(part, domain->dim),
          true};
}

/// The box around a part of a skewed cell may meet a feature that the part itself misses.
double BoxIntegrator::closer_bound(const BoundingBox &part) {
  constexpr std::size_t most_open = 24;
  constexpr int most_levels = 10;
  std::vector<BoundingBox> open{part};
  double bound = HUGE_VAL;
  for (int level = 0; level < most_levels && !open.empty() && open.size() <= most_open; ++level) {
    bound = 0;
    for (const BoundingBox &parent : std::exchange(open, {}))
      for (unsigned child = 0; child < 1U << domain->dim; ++child)
        if (const Box half = bounded(half_of(parent, child, domain->dim)); half.error > 0) {
          bound += half.error;
          open.push_back(half.part);
        }
  }
  return bound;
}

int BoxIntegrator::axis_across(const BoundingBox &part) {
  std::array<double, 3> shares{};
  for (int axis = 0; axis < domain->dim; ++axis)
    for (const double offset : {0.2, 0.7}) {
      enclose(line_within(part, axis, {offset, offset, 0}));
      // The odd factor keeps round-off from breaking a tie.
      shares[axis] += (1 + 0.01 * axis) * enclosure.share_of_steepness();
    }
  return static_cast<int>(ranges::max_element(shares) - shares.begin());
}

void BoxIntegrator::add_point(const Point &y, double weight) {
  const auto [x, ratio] = domain->from_cube(y);
  points.points.push_back(x);
  points.weights.push_back(weight * ratio);
}

void BoxIntegrator::add_tensor_rule(const BoundingBox &part, int n_points) {
  const Quadrature<double> &unit = rule(domain->dim, n_points);
  for (int q = 0; q < unit.size(); ++q)
    add_point(within(part, unit.points[q]), unit.weights[q] * volume_of(part, domain->dim));
}

void BoxIntegrator::add_line(BoundingBox line, int axis, double weight) {
  constexpr int most_halvings = 26;
  constexpr std::size_t most_pieces = 64;
  constexpr double share_left_open = 2e-4;
  const int degree = basis.element().degree * (keeps_points ? 2 : 1);
  const auto add_piece = [&](double start, double length, int n_points) {
    const Quadrature<double> &unit = rule(1, n_points);
    for (int q = 0; q < unit.size(); ++q) {
      Point y = line.lower;
      y[axis] = start + length * unit.points[q][0];
      add_point(y, weight * unit.weights[q] * length);
    }
  };
  double length = line.upper[axis] - line.lower[axis];
  // A lower bound on the integral over the pieces that are settled.
  double settled = 0;
  std::vector<double> starts{line.lower[axis]};
  for (int level = 0; !starts.empty(); ++level, length /= 2) {
    std::vector<double> open;
    double unsettled = 0;
    for (const double start : starts) {
      std::tie(line.lower[axis], line.upper[axis]) = std::pair(start, start + length);
      const Interval values = enclose(line);
      if (enclosure.steepness() > gentle) {
        open.push_back(start);
        unsettled += length * values.width();
      } else if (keeps_points || values.low != background || values.high != background) {
        add_piece(start, length, values.width() == 0 ? degree / 2 + 2 : degree / 2 + 4);
        settled += length * std::max({0., values.low - background, background - values.high});
      }
    }
    const bool is_done = level == most_halvings || open.size() > most_pieces ||
                         unsettled <= share_left_open * settled;
    abandoned += open.size() > most_pieces ? weight * measure * unsettled : 0;
    starts.clear();
    for (const double start : open)
      is_done ? add_piece(start, length, 2)
              : void(starts.insert(starts.end(), {start, start + length / 2}));
  }
  n_hits += settled > 0 ? 1 : 0;
}

void BoxIntegrator::add_lines(const BoundingBox &part, int axis, const Quadrature<double> &unit,
                              double most_work) {
  for (int q = 0; q < unit.size() && work <= most_work; ++q)
    add_line(line_within(part, axis, unit.points[q]), axis,
             unit.weights[q] * volume_of(part, domain->dim) /
                 (part.upper[axis] - part.lower[axis]));
}

BoxIntegrator::Box BoxIntegrator::sum(const BoundingBox &part) {
  Box box{part, 0, false, 0, std::vector<double>(basis.size())};
  work += points.size() / 4.;
  if (keeps_points)
    box.rule = points;
  places.resize(points.size());
  for (int q = 0; q < points.size(); ++q) {
    const IntegrationDomain::Sample sample = domain->at(points.points[q]);
    places.set(q, 0, sample.position, domain->cell_info, sample.normal);
    points.weights[q] *= sample.measure;
  }
  const double *values = points.size() > 0 ? formulas.evaluate(places)[0] : nullptr;
  std::vector<double> shapes(basis.size());
  for (int q = 0; q < points.size(); ++q) {
    seen = hull(seen, {values[q], values[q]});
    const double amount = points.weights[q] * (values[q] - background);
    if (amount == 0)
      continue;
    box.mass += std::abs(amount);
    basis.values(points.points[q], shapes.data());
    for (int i = 0; i < basis.size(); ++i)
      box.moments[i] += amount * shapes[i];
  }
  points.points.clear();
  points.weights.clear();
  return box;
}

std::vector<double> BoxIntegrator::plain_moments(const IntegrationDomain &next,
                                                 const Quadrature<double> &plain, double base) {
  domain = &next;
  background = base;
  points = plain;
  return sum({}).moments;
}

auto BoxIntegrator::integrated(const BoundingBox &part, double most_work) -> std::optional<Box> {
  // A peak that lies between the lines fills at most about this share of the box.
  constexpr double share_between_lines = 0.03;
  const double bound = bounded(part).error;
  const Interval values = enclosure[0];
  const double steepness = enclosure.steepness();
  const int degree = basis.element().degree * (keeps_points ? 2 : 1);
  if (steepness <= gentle) {
    if (keeps_points || values.low != background || values.high != background)
      add_tensor_rule(part, values.width() == 0 ? degree / 2 + 2 : degree / 2 + 4);
    return sum(part);
  }
  const int axis = steepness > visible ? axis_across(part) : 0;
  seen = values.contains(background) ? Interval{background, background}
                                     : Interval{HUGE_VAL, -HUGE_VAL};
  // One rule has an odd number of lines, lest both give half to an edge near the middle.
  const auto lines = [&](int i) {
    return i == 0 && domain->dim == 2 ? lobatto(degree / 2 + 4)
                                      : rule(domain->dim - 1, degree / 2 + 2 + i);
  };
  std::array<Box, 2> tries;
  for (int i = 0; i < 2; ++i) {
    abandoned = 0;
    n_hits = 0;
    steepness > visible ? add_lines(part, axis, lines(i), most_work)
                        : add_tensor_rule(part, degree / 2 + 4 + i);
    tries[i] = sum(part);
    if (work > most_work)
      return {};
  }
  Box &box = tries[1];
  box.error = std::abs(box.moments[0] - tries[0].moments[0]) + abandoned;
  box.is_unseen = abandoned > 0 || (steepness > visible && domain->dim > 1 && values.is_finite() &&
                                    seen.width() < values.width() / 4);
  if (box.is_unseen)
    box.error = std::max(box.error, std::min(share_between_lines * bound, closer_bound(part)));
  // Two rules may agree by chance where an edge clips a corner, or a feature is hit by few lines.
  else if (steepness > visible && domain->dim > 1) {
    const double for_few =
        n_hits < lines(1).size() ? 0.3 * std::pow(std::max(n_hits, 1), -3. / (domain->dim - 1)) : 0;
    box.error = std::max(box.error, std::max(2e-3, for_few) * box.mass);
  }
  return box;
}

} // namespace plume
