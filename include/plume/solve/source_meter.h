#pragma once

#include <plume/solve/system.h>

namespace plume {

/// How the sources of all fields of a system react to them. All members are collective.
template <class Number>
class SourceMeter {
public:
  using Solutions = std::vector<const Vector<Number> *>;

  explicit SourceMeter(System<Number> &measured) : system(measured), values(system.n_species()) {
    if constexpr (std::is_same_v<Number, double>)
      if (system.fields[0].problem.reacts)
        among_fields.emplace(
            std::vector(system.fields.begin(), system.fields.begin() + system.n_species()));
  }

  /// Of the sources that couple the fields. A run has one solution at each time, so that is all
  /// that tells whether the last rates still hold.
  const ReactionRates &coupled([[maybe_unused]] double time, [[maybe_unused]] const Solutions &u) {
    if constexpr (std::is_same_v<Number, double>)
      if (among_fields && std::exchange(last_time, time) != time)
        last_rates = (*among_fields)(time, u);
    return last_rates;
  }

  /// The extremes over all sources.
  ReactionRates of_all(double time, const Solutions &u) {
    ReactionRates rates = coupled(time, u);
    rates.least_decay = HUGE_VAL;
    for (int i = 0; i < system.n_species(); ++i) {
      const ReactionRates own = system.reactions.at(i)(time, *u[i]);
      rates.decay = std::max(rates.decay, own.decay);
      rates.least_decay = std::min(rates.least_decay, own.least_decay);
      rates.growth = std::max(rates.growth, own.growth);
    }
    return rates;
  }

  /// Whether the derivative of a source depends on the time.
  bool slopes_change() const {
    Variables variables = 0;
    for (int i = 0; i < system.n_species(); ++i)
      variables |= variables_of(source_slopes(system.fields[i].problem));
    return (variables & bit(Variable::t)) != 0;
  }

  /// Before and after a step.
  void note_values(double time, const Solutions &u) {
    for (int i = 0; i < system.n_species(); ++i)
      if (system.reactions.at(i).may_have_pole())
        values[i] = system.reactions.at(i)(time, *u[i]).values;
  }
  bool has_passed_pole(double time, const Solutions &u) {
    for (int i = 0; i < system.n_species(); ++i)
      if (ReactionMeter<Number> &meter = system.reactions.at(i);
          meter.may_have_pole() && meter.passes_pole(time, values[i], meter(time, *u[i]).values))
        return true;
    return false;
  }

private:
  System<Number> &system;
  std::optional<CoupledReactionMeter> among_fields;
  double last_time = NAN;
  ReactionRates last_rates;
  std::vector<Interval> values;
};

} // namespace plume
