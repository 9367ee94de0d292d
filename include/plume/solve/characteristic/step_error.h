#pragma once

#include <plume/solve/characteristic/paths.h>

namespace plume {

/// The error that diffusion and the source leave in a characteristic step, from divided differences
/// of u along the paths. Their history is kept among a block's vectors.
///
/// Fluid that has just entered has no such history. There, differences at a fixed place serve if
/// they are smaller. They miss the error of the fluid's first step, which is Euler's. So that is
/// taken from the fluid next downstream, and from the rate of decay.
class StepError {
public:
  StepError(const Space<double> &functions, const Problem &equation, const Paths &of_field,
            const TimeSettings &choices)
      : space(functions), paths(of_field), settings(choices),
        may_enter(equation.has_convection() && (equation.n_patches() > 0 || equation.solute)) {}

  /// The flow should take this many steps to cross the domain, so that some fluid has a history.
  static constexpr double steps_a_crossing = 8;

  struct Step {
    Transfer &transfer;
    /// At its end.
    double time;
    /// The new u less the transferred one, and the last step's such increment after the transfer.
    const Vector<double> &increment;
    const Vector<double> *moved_increment;
    const Vector<double> &new_u;
    ReactionRates rates;
  };
  /// The block still has the old u, and `last` is the step before. Returns the order of `error` in
  /// the step, or 0 if there is no estimate yet. Collective.
  int estimate(BlockState<double> &block, double last, const Step &step, Vector<double> &error);
  static void forget(BlockState<double> &block);

private:
  void amend_at_inflow(const Step &step, double history, const Vector<double> &bend, double of_bend,
                       const Vector<double> &at_rest, Vector<double> &error);
  void weigh_modes(Vector<double> &error) const;
  void discount_noise(const Vector<double> &noise, Vector<double> &error) const;

  const Space<double> &space;
  const Paths &paths;
  const TimeSettings &settings;
  bool may_enter;
};

} // namespace plume
