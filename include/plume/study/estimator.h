#pragma once

#include <plume/study/run/quantities.h>
#include <plume/study/trial.h>

namespace plume {

/// What sets the errors of a run.
struct Resolution {
  Parameters parameters;
  /// Unless it is empty, the mesh has these cells.
  std::vector<CellId> leaves{};
  double least_steps = Settings::usual_least_steps;
};

/// Tells the errors of a run's quantities from their changes in finer runs, for both Accuracy and
/// --verify. All members are collective.
struct Estimator : TrialContext {
  /// Whatever limits the steps, they get shorter. A steady run gets tight solves instead.
  Resolution finer(const Resolution &level, bool raises_degree, bool refines) const;

  struct Outcome {
    Quantities quantities;
    std::size_t n_unknowns = 0;
    long n_steps = 0;
    /// For each species: its range, and the mass of that over the whole domain.
    std::vector<double> scales{};
    std::vector<double> masses{};
  };
  /// Refuses what that run cannot do.
  std::unique_ptr<Trial> trial_of(const Resolution &level) const;
  /// It prints a line. A flux is a mean over the last step, so that is no longer than `last_step`.
  Outcome run(Trial &trial, double last_step = 0) const;
  /// What the error of each quantity is measured against.
  std::vector<double> sizes_of(const Quantities &plain, const Outcome &finest) const;
  /// The error of a value of that size, if the finer run keeps this share of it. It is never 0, and
  /// it is NaN for an event that comes in neither run.
  static double error(double value, double finer_value, double size, double kept);
};

/// --verify: repeats a study's last run with finer steps, and then also on a finer mesh with a
/// higher degree. The differences tell the error of each result. All members are collective.
class Verification : private Estimator {
public:
  /// Refuses what the finer runs cannot do, before any work.
  explicit Verification(const TrialContext &context);

  /// Takes the plain run's results and its last step. Returns the text of verification.csv.
  std::string verify(const Quantities &plain, double last_step);

private:
  std::string advice(bool time_dominates) const;

  std::unique_ptr<Trial> in_time;
  std::unique_ptr<Trial> in_both;
};

} // namespace plume
