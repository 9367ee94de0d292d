#include <plume/study/run/time_loop.h>

#include <plume/fem/features/data_range.h>
#include <plume/io/input/read_problem.h>

namespace plume {
namespace {

/// The formulas of the equations' keys, unless they name results. Those may well have no value for
/// a while.
KeyReader::Timed formulas_in_time(const Settings &settings) {
  KeyReader::Timed found;
  for (const auto &[key, formula] : *settings.reader.timed)
    if (key->section() != "Output" && key->section() != "Time" && key != &keys::initial_value &&
        key != &keys::initial_head && key != &keys::exact_solution &&
        key->name() != "Definitions" && settings.results.named_by({formula}).empty())
      found.emplace_back(key, formula);
  return found;
}

template <class Number>
class ValueChecks : public Observer {
public:
  explicit ValueChecks(TimeLoop<Number> &observed) : loop(observed) {
    Expressions in_time_alone;
    for (const auto &[key, formula] : timed)
      if (formula.variables() == bit(Variable::t))
        in_time_alone.push_back(formula);
    n_clocked = in_time_alone.size();
    clocked.emplace(in_time_alone, Expressions());
  }

  void after_step() override {
    const double time = instant_of(loop.solver.state, settings);
    // A maximum or a condition may hide a NaN from the solution.
    clocked->set_time(time);
    const double *const *values = clocked->run(1, nullptr);
    if (std::any_of(values, values + n_clocked, [](const double *v) { return std::isnan(*v); }))
      name_undefined(time);
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      if (may_turn_illegal(settings.problems[i], time))
        check_coefficients(*settings.readers[i], settings.problems[i], loop.solver.space().mesh,
                           time, time);
  }

  void at_failure(double time) override {
    // An automatic step shrinks towards the place, and a given one strides over it.
    const double reach = settings.step ? static_cast<double>(loop.solver.given_step())
                                       : 1e-6 * settings.time.duration + 1e3 * switch_margin(time);
    name_undefined(std::min(time + reach, settings.end.hi));
  }

private:
  bool may_turn_illegal(const Problem &problem, double time) const {
    // No bound proves a full matrix legal, and a look at every cell costs about a step.
    constexpr long steps_between_looks = 8;
    const Diffusivity &diffusivity = problem.diffusivity;
    Expressions signs;
    for (int d = 0; d < diffusivity.dim; ++d)
      signs.push_back(diffusivity.entry(d, d));
    for (const BoundaryCondition &side : problem.boundaries)
      signs.push_back(side.coefficient);
    for (const Interface &law : problem.interfaces)
      signs.insert(signs.end(), {law.resistance, law.partition});
    const ResultGraph &graph = settings.results;
    return (!diffusivity.is_diagonal() &&
            (variables_of(diffusivity.entries) & bit(Variable::t)) != 0 &&
            loop.solver.state.step % steps_between_looks == 0) ||
           ranges::any_of(signs, [&](const Expression &formula) {
             std::map<Expression, Expression> numbers;
             for (const int n : graph.named_by({formula}))
               numbers[symbol_of(graph.nodes[n].symbol)] = graph.nodes[n].symbol->value;
             return formula.depends_on(Variable::t) &&
                    !(range_of(substitute(formula, numbers), *settings.mesh_plan.coarse,
                               {time, time})
                          .low >= 0);
           });
  }

  /// It looks for a formula that has lost the value that it had at the start, at a cell's centre.
  void name_undefined(double time) const {
    const Mesh &mesh = loop.solver.space().mesh;
    Places<double> centres(std::max(mesh.n_owned, 1));
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      centres.set(cell, 0, mesh.centre(cell), mesh.cell_info(cell));
    const double typical = settings.typical->range(0).middle();
    for (const auto &[key, formula] : timed) {
      const Expression plain = at_uniform_state(formula, typical);
      Formulas<double> both({substitute(plain, Variable::t, settings.start), plain});
      both.set_time(time);
      const double *const *at = both.evaluate(centres);
      Extreme lost;
      for (int cell = 0; cell < mesh.n_owned; ++cell)
        lost.include(std::isfinite(at[0][cell]) && !std::isfinite(at[1][cell]) ? 1 : 0,
                     mesh.centre(cell));
      if (lost = lost.over(mesh.comm); lost.value > 0)
        throw run_error("{} turns NaN or infinite by t = {:g}{}", key->path, time,
                        (plain.variables() & place_variables) != 0
                            ? ", near " + point_text(lost.place, mesh.dim)
                            : "");
    }
  }

  TimeLoop<Number> &loop;
  const Settings &settings = loop.settings;
  const KeyReader::Timed timed = formulas_in_time(settings);
  /// Those in t alone.
  std::optional<Program<double>> clocked;
  std::size_t n_clocked;
};

} // namespace

template <class Number>
std::unique_ptr<Observer> make_value_checks(TimeLoop<Number> &loop) {
  return std::make_unique<ValueChecks<Number>>(loop);
}

template decltype(make_value_checks<double>) make_value_checks<double>;
template decltype(make_value_checks<Quad>) make_value_checks<Quad>;

} // namespace plume
