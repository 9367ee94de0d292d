#include <plume/base/formula/block_symbols.h>
#include <plume/fem/problem/reading.h>
#include <plume/physics/keys.h>

namespace plume {

namespace keys {
const Key point_sources{"Problem/Point sources", "",
                        "Positions, each with the mass that it adds in a unit of time, as in `0.5, "
                        "0.2: 3*(t<1); 1, 1: 2`. A position may depend on t."};
} // namespace keys

namespace {

/// R = sum of rate(t) v(x(t)), for wells and for sources that move.
class PointLoads : public IntegrandOf<PointLoads> {
public:
  explicit PointLoads(const Equation &equation) : IntegrandOf(equation) {
    linearity = affine;
    outflow = problem.is_head ? problem.outflow_of_wells() : -1;
    Formula rates;
    for (const PointLoad &load : problem.loads) {
      points.push_back(load.path);
      rates.by_patch.push_back(load.rate);
    }
    rate = read(rates);
  }

  template <class T>
  void point(const At<T> &at) const {
    at.submit_value(at(rate));
  }

private:
  Input rate;
};

Form make(const Equation &equation) {
  if (equation.problem.loads.empty())
    return {};
  Form form{{other_part, "a rate at a point"}, {std::make_shared<PointLoads>(equation)}};
  form.traits.is_diffusive = form.traits.is_symmetric = form.traits.has_known_rate = true;
  return form;
}

/// A point at rest becomes a part of the source on each mesh.
void read_point_sources(const ProblemInput &input, Problem &problem) {
  const KeyReader &reader = input.reader;
  const Key &key = keys::point_sources;
  for (const auto &[place, rate] : reader.point_entries(key)) {
    const std::vector<std::string> coordinates = reader.components(key, place, false);
    PointLoad load{{}, reader.formula(key, rate, reader.space_time | bit(Variable::u))};
    for (int d = 0; d < reader.dim; ++d) {
      load.path[d] = reader.formula(key, coordinates[d], bit(Variable::t));
      load.rate = substitute(load.rate, static_cast<Variable>(d), load.path[d]);
    }
    const auto &[x, y, z] = load.path;
    reader.cannot_trace({x, y, z});
    const bool moves = variables_of({x, y, z}) != 0;
    if (!fields_named_by({load.rate}).empty() || (moves && load.rate.depends_on(Variable::u)))
      reader.fail(key, "a rate cannot use the Flow, and that of a moving point cannot use u");
    if (moves) {
      problem.loads.push_back(load);
      continue;
    }
    const Point position{x.value().hi, y.value().hi, z.value().hi};
    problem.point_sources.push_back({position, load.rate});
    // Its value at the point itself is infinite, or 0 / 0.
    for (Expression speed : problem.flux.velocity) {
      for (int d = 0; d < 3; ++d)
        speed = substitute(speed, static_cast<Variable>(d), load.path[d]);
      speed = substitute(speed, Variable::t, 0.37);
      if (speed.is_constant() && !std::isfinite(speed.value().hi))
        reader.fail(key,
                    "the velocity has a pole at {}, as at a well, which no cell can hold. Give its "
                    "rate of water in Flow/Wells, and its value in Problem/Well values",
                    point_text(position, reader.dim));
    }
  }
}

const Registration<TermType> term{{"point loads", make}};
const Registration<KeyReading> reading{
    {"source at points", KeyReading::sources, read_point_sources}};

} // namespace

} // namespace plume
