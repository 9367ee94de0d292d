#pragma once

#include <plume/fem/evaluator.h>
#include <plume/fem/space/face_points.h>

namespace plume {

/// The sums that two of the papers print as their L2 error.
enum class PaperMeasure {
  none,
  /// The trapezoid rule with 20 panels a cell and direction.
  trapezoid,
  /// |K| times the unweighted sum over 5 Gauss points a direction.
  point_sum
};

/// The errors in which papers look for superconvergence.
enum class ErrorMeasure { q, downwind, means, siac };

/// Named results of one run.
using Row = std::map<std::string, double>;

/// l1, l2, linf, h1 and, if asked for, paper_error.
template <class Number>
Row error_norms(const Space<Number> &space, const Vector<Number> &u, const Expression &exact,
                Number time, PaperMeasure measure);

/// The rule by which error_norms() integrates.
template <class Number>
Quadrature<Number> rule_for_errors(const Element &element) {
  // |e| has kinks, so where points are cheap it gets many.
  return gauss<Number>(element.dim, element.shape,
                       element.dim == 1 ? 40 : element.degree + 6 - element.dim);
}

/// Integrates the error e of a solution over the cells, by one rule.
template <class Number>
class ErrorIntegrals {
public:
  struct Sums {
    Number of_magnitude, of_square, of_gradient, largest;
    /// The sum over the cells of the square of e's mean.
    Number of_means;
  };

  /// The third sum is that of (D grad e, grad e).
  ErrorIntegrals(const Space<Number> &functions, const Expression &exact,
                 const Quadrature<Number> &rule, Diffusivity weight);

  /// Collective.
  Sums operator()(const Vector<Number> &u, Number time);

private:
  const Space<Number> &space;
  const CellPoints<Number> points;
  const Diffusivity diffusivity;
  /// The exact solution, its gradient unless D is zero, and D.
  Formulas<Pack<Number>> formulas;
};

/// The parts of the norm (4.56) of Havle, Dolejsi and Feistauer (2010) at one time.
class EnergyError {
public:
  explicit EnergyError(const Discretization<double> &discretization);

  /// |e|^2, and half of (D grad e, grad e) + <sigma [e], [e]>.
  std::pair<double, double> operator()(double time, Vector<double> &u);

private:
  const Space<double> &space;
  const Problem &problem;
  ErrorIntegrals<double> in_cells;
  FacePoints<double> faces;
  Field<Simd> on_boundary;
  std::array<Field<Simd>, 2> normal_diffusivity;
  std::vector<Simd> penalties;
};

} // namespace plume
