#pragma once

#include <plume/solve/implicit/krylov.h>

namespace plume {

/// A few numbers z with equations F(U, z) = 0, which Newton's method solves for together with the
/// fields U. With the fields' Jacobian A, the system is [A B; C D]. Its preconditioner replaces A
/// by that of the fields, and eliminates z by the Schur complement. All members are collective.
class Border : boost::noncopyable {
public:
  using Values = std::vector<double>;
  virtual ~Border() = default;

  /// Brings all that follows from z up to date, and finds `residual`, which is -F.
  virtual void evaluate(Vectors &u) = 0;
  /// Makes z known, after a change that is too small to evaluate again.
  virtual void publish() = 0;
  /// Finds B and D, at the last evaluation.
  void linearize(const Vectors &u);
  /// For a preconditioner P, which must not change until the next call.
  void eliminate(const BlockMap &preconditioner);
  /// Turns P^-1 r into the fields' part of the whole preconditioner's solution for r and f, and
  /// returns the numbers' part.
  Values lift(Vectors &y, Values f);
  /// z = start + share change
  void move(const Values &start, double share) {
    for (std::size_t k = 0; k < values.size(); ++k)
      values[k] = start[k] + share * change[k];
  }

  /// Whether F is lost among its terms. Unless it `is_alone`, the fields' own test covers the
  /// results that follow from them.
  bool is_met(bool is_alone) const;
  /// The length of another change of z, where `change` has about that of 1.
  double length_of(const Values &other, const Values &start) const;
  /// The share of `change` beyond which the derivative says nothing.
  virtual double longest_share() = 0;
  /// For a message: the equation that is furthest from being met.
  virtual std::string blame() const = 0;
  /// Without any field. Throws NotConverged.
  void solve_alone(bool is_linear);

  Values values;
  Values residual;
  Values change;

protected:
  /// C du. With a column, du is zero, and it returns that column of D and puts that of B into du.
  virtual Values differentiate(Vectors &du, std::optional<int> column) = 0;
  /// |F| over the sum of the magnitudes of its terms.
  double misfit(std::size_t row) const;

  std::vector<bool> is_measured;

private:
  std::vector<Vectors> columns;
  std::vector<Vectors> responses;
  Matrix<double> corner;
  Matrix<double> inverse;
};

} // namespace plume
