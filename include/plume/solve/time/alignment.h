#pragma once

#include <plume/fem/space/matrix.h>
#include <plume/solve/time/tableau.h>

namespace plume {

/// What lets boundary data follow the stages of an IMEX scheme, with matrices A for E and M for I.
///
/// Stage i holds step^2 ((A c)_i E' + (M c)_i I') and so on, but the data only tells E' + I'. So
/// the stage gets step^(k+1) ((M - A) M^k 1)_i E^(k) added, for each k up to the order less two. It
/// then holds step^k (M^k 1)_i u^(k), which the data can match. The order conditions keep these
/// terms out of the result, whatever stands for E^(k).
///
/// The derivatives come from earlier steps. Where E depends on t or is nonlinear, its stages also
/// hold a multiple of their first defect that the derivatives do not explain. That is taken out.
/// All these vectors are the memory. The matrices take each times the step to its power.
class Alignment {
public:
  explicit Alignment(const Tableau &tableau);

  /// The names of all memories begin with this.
  static constexpr const char *prefix = "explicit ";

  struct Memory {
    /// A state keeps it under this name.
    std::string name;
    int power;
  };

  /// new memory = carry memory + gains (the stages' E)
  struct Update {
    Matrix<double> carry;
    Matrix<double> gains;
  };

  /// After a step of `ratio` times the longer of it and the one before.
  Update after_step(double ratio) const;
  /// After a trial of the same step.
  Update after_trial() const { return {{int_size(memory), int_size(memory)}, at_start}; }
  /// Whether a memory from so much shorter a step would be mostly noise.
  bool is_outdated(double last_over_step) const;

  std::vector<Memory> memory;
  /// Stage i gets the step times row i times the memory.
  Matrix<double> corrections;
  /// The multiple of D / |V|^2 up to which aligned steps are stable; 0 if none is.
  double reach = 0;
  /// The same with the multiple of the defect, which is last in the memory if there is one.
  std::optional<double> reach_with_defect;

private:
  bool is_stable(const Tableau &tableau, double phase, double of_implicit) const;

  /// How many of the memory's vectors are derivatives.
  int n_derivatives = 0;
  /// Whether one step's stages give all of the memory.
  bool is_one_step = false;
  /// The memory at a step's start, from its stages' E.
  Matrix<double> at_start;
  /// The same for the multiple of the defect; empty if there is none.
  std::vector<double> of_defect;
  /// The last E that a step evaluates is this times the memory.
  std::vector<double> of_last_slope;
};

} // namespace plume
