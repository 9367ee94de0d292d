#pragma once

#include <plume/fem/space/algebra.h>

namespace plume {

/// Foretells each implicit stage's slope from the earlier steps. A stage's drift is the change of
/// its slope over one step. The guess takes the latest drift of any stage; over steps of one size
/// it also knows how much the drift grows from that stage to this one, which gains an order.
template <class Number>
class SlopeGuesses {
public:
  explicit SlopeGuesses(const Space<Number> &functions) : space(functions) {}

  void forget() {
    drift = {};
    n_alike = 0;
    is_known.clear();
  }

  /// solution = known + factor times the guess, unless it is null. `slope` is the stage's from the
  /// step before.
  void guess(int stage, double factor, const Vector<Number> &known, const Vector<Number> &slope,
             Vector<Number> *solution) {
    // In the first step the drift is a whole slope, which only serves a stage that has none.
    if (drift.empty() || (is_known[stage] && !is_drift_real))
      drift = space.make_vector();
    n_alike = std::exchange(last_factor, factor) == factor ? n_alike + 1 : 0;
    const Vector<Number> &growth = growths[stage];
    if (solution == nullptr)
      return;
    if (n_alike < 3 * solves_a_step || growth.empty())
      for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
        (*solution)[k] = known[k] + factor * (slope[k] + drift[k]);
    else
      for (std::size_t k = 0; k < space.n_owned_packs(); ++k)
        (*solution)[k] = known[k] + factor * (slope[k] + drift[k] + growth[k]);
  }

  /// Sets the stage's slope from its solution.
  void learn(int stage, const Vector<Number> &known, const Vector<Number> &solution,
             Vector<Number> &slope) {
    Vector<Number> &growth = growths[stage];
    if (growth.empty() && n_alike >= solves_a_step)
      growth = space.make_vector();
    is_drift_real = is_known[stage];
    is_known[stage] = true;
    const double scale = 1 / last_factor;
    for (std::size_t k = 0; k < space.n_owned_packs(); ++k) {
      const Pack<Number> new_slope = (solution[k] - known[k]) * scale;
      const Pack<Number> new_drift = new_slope - std::exchange(slope[k], new_slope);
      if (!growth.empty())
        growth[k] = new_drift - drift[k];
      drift[k] = new_drift;
    }
  }

  /// Those of the tableau, or more.
  long solves_a_step = 3;

private:
  const Space<Number> &space;
  Vector<Number> drift;
  std::map<int, Vector<Number>> growths;
  std::map<int, bool> is_known;
  bool is_drift_real = false;
  /// How many solves in a row have had the last one's factor.
  long n_alike = 0;
  double last_factor = 0;
};

} // namespace plume
