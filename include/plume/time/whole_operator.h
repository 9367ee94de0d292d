#pragma once

#include <plume/coupling/dependence.h>
#include <plume/time/natural_inflow.h>

namespace plume {

/// The terms E and I of a tableau.
template <class Number>
struct Splitting {
  std::vector<MakeTerm<Number>> explicit_terms;
  /// Explicit too, unless the tableau is implicit and the source too stiff for the step.
  MakeTerm<Number> source = nullptr;
  /// Diffusion, if the tableau is implicit.
  MakeTerm<Number> implicit_term = nullptr;
};

/// What one species' terms need to know of the whole solution. Each may be null.
struct CoupledValues {
  const Unknowns *species = nullptr;
  const DiffusionWeights<double> *weights = nullptr;
  /// To be added to the boundary data.
  const std::vector<double> *data = nullptr;
};

/// R(u) of one species with convection, diffusion and the source together, and its derivative.
class WholeOperator {
public:
  WholeOperator(const Discretization<double> &what, const Splitting<double> &splitting);

  bool is_linear() const {
    return !problem.flux.is_nonlinear() && (!source_slope || source_slope->meter.is_linear());
  }
  bool has_natural_inflow() const { return inflow.is_needed(); }
  /// Null if the source does not depend on u.
  ReactionMeter<double> *reaction() { return source_slope ? &source_slope->meter : nullptr; }

  /// Takes the stage's data or, with none, the conditions' own.
  void set_stage(double now, const std::vector<double> *data);
  /// See NaturalInflow::freeze().
  void freeze_inflow(Vector<double> &u, const Range &range) { inflow.freeze(u, range); }
  const std::vector<double> &stage_data() const { return plain_data; }
  /// Collective. u has its ghosts. See Stage::budget.
  void evaluate(const Vector<double> &u, const CoupledValues &coupled, Vector<double> &residual,
                double *budget);

  /// At the u of the last evaluate(). Collective.
  void linearize(const Vector<double> &u);
  /// Adds the derivative of convection and the source; see LocalMap. v is at most about `size`.
  void add_transport(const Vector<double> &v, double size, Vector<double> &sum);
  /// product = R' v, with the changes that v causes in the coupled values. Collective.
  void apply_derivative(const Vector<double> &v, const CoupledValues &changes,
                        Vector<double> &product);

  double time = 0;

private:
  /// Convection carries all of a total flux, if there is any convection.
  void share_total_flux(BoundaryValues<double> &values) const;
  void add_convection(BoundaryValues<double> &values, const Vector<double> &u, Vector<double> &sum,
                      double *budget);

  const Space<double> &space;
  const Problem &problem;
  Operator<double> convection;
  Operator<double> diffusion;
  Operator<double> source;
  std::unique_ptr<LinearizedSource> source_slope;
  Operator<double> source_derivative;
  FacePoints<double> faces;
  BoundaryData<double> own_data;
  NaturalInflow<double> inflow;
  std::vector<double> plain_data;
  const DiffusionWeights<double> *weights = nullptr;
  BoundaryValues<double> boundary;
  BoundaryValues<double> homogeneous;

  /// Under a nonlinear flux or diffusivity: u, its size, and its convection.
  Vector<double> base;
  double size_of_base = 0;
  Vector<double> convection_of_base;
  Vector<double> shifted;
  Vector<double> difference;
};

} // namespace plume
