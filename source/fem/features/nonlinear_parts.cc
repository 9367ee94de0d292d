#include <plume/base/formula/block_symbols.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/features/nonlinear_parts.h>

namespace plume {
namespace {

/// Tried at a few places in each region.
bool keeps_its_shape(const Diffusivity &written, const Diffusivity &mean, PointState state,
                     const CoarseMesh &coarse, const Interval &run) {
  for (int region = 0; region < std::max(1, coarse.regions.n_parts()); ++region)
    for (const double share : {0.13, 0.47, 0.91}) {
      state[Variable::region] = region;
      state[Variable::t] = run.low + share * run.width();
      for (int d = 0; d < 3; ++d)
        state[coordinate(d)] = coarse.lower[d] + share * (coarse.upper[d] - coarse.lower[d]);
      for (std::size_t i = 0; i < mean.entries.size(); ++i)
        if (std::abs(
                substitute(written.entries[i] / written.trace() - mean.entries[i] / mean.trace(),
                           state)
                    .value()
                    .hi) > 1e-9)
          return false;
    }
  return true;
}

/// Which species are continued below zero. Each has those that it consumes and that consume it,
/// with their size over its own.
using Continued = std::map<int, std::map<int, double>>;

Continued find_continued(const std::vector<Problem> &problems,
                         const std::vector<bool> &never_negative, const TypicalStates &typical,
                         const CoarseMesh &coarse, const Interval &run) {
  Continued continued;
  std::set<std::pair<int, int>> consumes;
  for (int m = 0; m < int_size(problems); ++m) {
    std::vector<int> used = species_in({problems[m].source});
    used.push_back(m);
    for (const int j : used) {
      const Expression slope = derivative(problems[m].source, unknown(j, m));
      if (!never_negative[j] || !slope.depends_on(Variable::u))
        continue;
      continued.try_emplace(j);
      const Expression bend = derivative(slope, Variable::u);
      if (j != m && range_of(substitute(bend, typical.at(1e-3, m)), coarse, run).low < 0)
        consumes.emplace(m, j);
    }
  }
  for (const auto &[i, j] : consumes)
    if (const double ratio = typical.ranges[j].magnitude() / typical.ranges[i].magnitude();
        consumes.count({j, i}) != 0)
      continued[i][j] = std::isnormal(ratio) ? ratio : 1;
  return continued;
}

Expression continuation(const Expression &source, int own, const Continued &continued) {
  PointState clipped;
  for (const auto &[i, partners] : continued)
    clipped[unknown(i, own)] = call(Op::max, unknown(i, own), 0.);
  Expression sum = substitute(source, clipped);
  for (const auto &[i, partners] : continued) {
    const Expression value = unknown(i, own);
    const Expression below = call(Op::min, 0., value);
    PointState edge = clipped;
    edge[value] = 0.;
    for (const auto &[j, ratio] : partners)
      edge[unknown(j, own)] = call(Op::abs, unknown(j, own)) - ratio * below;
    // A root has no slope at zero.
    const Expression slope = substitute(derivative(source, value), edge);
    sum = sum + below * choose(call(Op::less, call(Op::abs, slope), 1e200), slope, 0.);
  }
  return sum;
}

} // namespace

bool split_diffusivity(Problem &problem, int species, const TypicalStates &typical,
                       const CoarseMesh &coarse, const Interval &run) {
  // Any positive mean serves where D vanishes at all the typical values.
  constexpr double least = 1e-40;
  const Diffusivity written = problem.diffusivity;
  const bool is_nonlinear = (variables_of(written.entries) & bit(Variable::u)) != 0;
  Diffusivity &mean = problem.diffusivity;
  for (std::size_t i = 0; i < mean.entries.size() && is_nonlinear; ++i) {
    mean.entries[i] = i % (mean.dim + 1) == 0 ? least : 0;
    for (const double share : {0.1, 0.5, 0.9}) {
      const PointState state = typical.at(share, species);
      const Expression trace = substitute(written.trace(), state);
      if (!trace.is_constant() || (trace.value().hi > 0 && trace.value().hi < HUGE_VAL))
        mean.entries[i] = mean.entries[i] + substitute(written.entries[i], state) / 3.;
    }
  }
  const bool is_product = !is_nonlinear || mean.is_scalar() ||
                          keeps_its_shape(written, mean, typical.at(0.9, species), coarse, run);
  mean.as_written = mean.entries;
  mean.entries = with_jumps_on_faces(mean.entries);
  if (!is_nonlinear)
    return true;
  // Over this share of the range of u, a mesh of some tens of cells sees a jump of D as smooth.
  const Ramps ramps{typical.at(0, species), typical.at(1, species), 0.03, true};
  const Expression trace = written.trace();
  // A soil's law is continuous, but its slope may have no bound at saturation.
  if (problem.is_head) {
    problem.diffusivity_factor =
        without_cusps(with_jumps_on_faces({trace})[0], ramps.low, ramps.high) / mean.trace();
  } else if (trace.may_jump() && trace.depends_only_on(bit(Variable::u)) &&
             species_in({trace}).empty()) {
    problem.diffusivity_factor = trace / mean.trace();
    problem.kirchhoff = antiderivative_in_u(call(Op::max, problem.diffusivity_factor, 0.));
    for (BoundaryCondition &side : problem.boundaries)
      side.coupled_data = side.coupled_data - std::exchange(side.coefficient, 0.) * Variable::u;
  } else {
    problem.diffusivity_factor = with_jumps_on_faces({with_ramps(trace, ramps)})[0] / mean.trace();
  }
  return is_product;
}

std::vector<bool> find_never_negative(const std::vector<Problem> &problems,
                                      const std::vector<bool> &declared, const CoarseMesh &coarse,
                                      const Interval &run) {
  std::vector<bool> assumed(problems.size(), true);
  for (std::vector<bool> before; before != assumed;) {
    before = assumed;
    for (std::size_t i = 0; i < problems.size(); ++i)
      assumed[i] =
          declared[i] || (before[i] && allowed_range(problems[i], coarse, run, before).low >= 0);
  }
  return assumed;
}

void smooth_sources(std::vector<Problem> &problems, const TypicalStates &typical,
                    bool ramps_switches, const CoarseMesh &coarse, const Interval &run) {
  const int n = int_size(problems);
  const auto shared_name = [](const Expression &e, int own) {
    return substitute(e, Variable::u, Expression::species(own));
  };
  std::set<Expression> brakes;
  for (int i = 0; i < n && ramps_switches; ++i)
    for (const Expression &part : parts_of({problems[i].source}, bit(Variable::u))) {
      if (part.op() != Op::less && part.op() != Op::less_equal)
        continue;
      const Expression jump = substitute(problems[i].source, {{part, 1.}}) -
                              substitute(problems[i].source, {{part, 0.}});
      const Expression rise =
          jump * derivative(part.arguments()[1] - part.arguments()[0], Variable::u);
      if (const Interval found = range_of(substitute(rise, typical.at(0.5, i)), coarse, run);
          found.high <= 0 && found.low < 0)
        brakes.insert(shared_name(part, i));
    }
  for (int i = 0; i < n; ++i) {
    const Ramps ramps{typical.at(0, i), typical.at(1, i), 1e-4, false, [&](const Expression &part) {
                        return brakes.count(shared_name(part, i)) != 0;
                      }};
    problems[i].source =
        with_finite_roots(with_ramps(problems[i].source, ramps), ramps.high, false);
  }
}

void join_reactions(std::vector<Problem> &problems, const std::vector<bool> &never_negative,
                    const TypicalStates &typical, const CoarseMesh &coarse, const Interval &run) {
  Expressions sources;
  for (const Problem &problem : problems) {
    sources.push_back(problem.source);
    for (const PointSource &point : problem.point_sources)
      sources.push_back(point.rate);
  }
  if (species_in(sources).empty())
    return;
  const Continued continued = find_continued(problems, never_negative, typical, coarse, run);
  for (std::size_t i = 0; i < problems.size() && !problems[i].is_head; ++i) {
    problems[i].reacts = true;
    problems[i].source = continuation(problems[i].source, static_cast<int>(i), continued);
  }
}

void keep_partitions_finite(Problem &problem, int species, const TypicalStates &typical,
                            const CoarseMesh &coarse, const Interval &run) {
  constexpr double least_share = 1e-10;
  for (Interface &law : problem.interfaces) {
    PointState floors;
    for (int j = 0; j < int_size(typical.ranges) && law.partition.depends_on(Variable::u); ++j) {
      const Expression value = unknown(j, species);
      PointState state = typical.at(1, species);
      state[value] = 0.;
      const Interval size = range_of(substitute(law.partition, state), coarse, run);
      if (typical.range(j).low >= 0 && !(size.low > 0 && size.is_finite()))
        floors[value] = call(Op::max, value, least_share * typical.range(j).high);
    }
    law.partition = substitute(law.partition, floors);
  }
}

void split_storage(Problem &problem, int species, const TypicalStates &typical, double start) {
  // Neumann's problem of freezing then errs by 0.01% in its front.
  constexpr double ramp_share = 1e-4;
  constexpr int n_intervals = 8;
  if (!problem.storage)
    return;
  const Expression written = *problem.storage;
  const Ramps ramps{typical.at(0, species), typical.at(1, species), ramp_share};
  const Expression slope = substitute(
      derivative(with_finite_roots(with_stand_ins(written), ramps.high, true), Variable::u),
      Variable::t, start);
  Expression least = HUGE_VAL;
  Expression most = 0.;
  std::set<Expression> slopes;
  for (int i = 0; i <= n_intervals; ++i) {
    // Off the round values, where a formula may jump.
    const Expression here =
        call(Op::abs, substitute(slope, typical.at((i + 0.013) / (n_intervals + 0.02), species)));
    // To interval arithmetic, min(a, a) would have a kink everywhere.
    if (!slopes.insert(here).second)
      continue;
    least = call(Op::min, least, here);
    most = call(Op::max, most, here);
  }
  // Where S is flat, any capacity serves that keeps the steps finite.
  problem.written_capacity = choose(call(Op::less, 1e-6 * most, least), least,
                                    choose(call(Op::less, 0., most), 1e-3 * most, 1e-6));
  problem.capacity = with_jumps_on_faces({problem.written_capacity})[0];
  const Expression continuous = with_finite_roots(with_ramps(written, ramps), ramps.high, true);
  const Expression extra = continuous - problem.written_capacity * Variable::u;
  // A condition on the head is none on the place.
  const Expression plain = with_fields(written, [](const FieldSymbol &) { return Variable::u; });
  const bool jumps = !conditions_on_place({plain}).empty();
  problem.extra_storage = jumps ? with_jumps_on_faces({extra})[0] : extra;
  problem.written_extra_storage = jumps ? extra : 0.;
}

} // namespace plume
