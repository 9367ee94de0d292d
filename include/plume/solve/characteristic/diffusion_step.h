#pragma once

#include <plume/fem/boundary_data.h>
#include <plume/solve/characteristic/flow.h>

namespace plume {

/// How long the end of a step weighs in it. Fluid that has entered lately has had less time.
struct TimeWeight {
  /// The weight of fluid of this age: zero at the inflow, and `full` from the age span() on.
  double at_age(double age) const {
    return std::min(age, step) - carry[0] * std::clamp(age - step, 0., previous[0]) -
           carry[1] * std::clamp(age - step - previous[0], 0., previous[1]);
  }
  double full() const { return step - carry[0] * previous[0] - carry[1] * previous[1]; }
  double span() const { return step + previous[0] + previous[1]; }

  double step = 0;
  /// The last step and the one before it, and the shares of their increments that the backward
  /// differences take over. All are zero for a step that the formula does not reach.
  std::array<double, 2> previous{};
  std::array<double, 2> carry{};
  /// The projection of full() - at_age() behind Dirichlet sides, and behind those with a total
  /// flux. Empty where there is no such zone.
  std::array<Vector<double>, 2> shortfall;
};

/// One field's equation at the end of a characteristic step. With theta(x) the time weight:
///   behind a total flux,  u = known + div(theta D grad u), which also turns g / V.n into u;
///   behind a value,       u = known + theta div(D grad u), solved with 1 / theta in the mass.
class DiffusionStep {
public:
  /// The velocity is null for a computed flux. Only a linear one may have an unknown at the
  /// outflow.
  DiffusionStep(const Discretization<double> &given, Flow *velocity, const TimeSettings &settings,
                bool is_linear);

  Discretization<double> discretization() const { return {space, problem, scheme, field}; }

  /// For the step that ends at `time`. Returns whether the weights or the mass may have changed.
  /// Collective.
  bool set_time_weight(const TimeWeight &time_weight, const Transfer &transfer, double time);
  /// The time weight over its full value: behind total fluxes, in the mass behind values, and
  /// behind both. Each is null where it would change nothing.
  const PointValues<double> *flux_weights() const { return has_flux_zone ? &weights : nullptr; }
  const Mass<double> *value_mass() const { return mass ? &*mass : nullptr; }
  const PointValues<double> *source_weights() const {
    return of_source.cells.empty() ? nullptr : &of_source;
  }

  /// With zero for the unknown at the outflow.
  BoundaryValues<double> data_at(double time);
  /// What the weighted mass does not account for has diffused in with the entering fluid. An
  /// implicit source, which is `tested` if there is one, has been booked for the full time weight.
  void book_entering_fluid(const Vector<double> &known, const Vector<double> &u,
                           const Vector<double> &tested, std::vector<double> &amounts) const;

  /// In the paper's scheme, u at a 1D outflow side is an unknown of its own. Towards the cells that
  /// side is then one of Dirichlet's kind.
  bool has_outflow_unknown() const { return outflow_patch >= 0; }
  BoundaryValues<double> unit_outflow_data() const;
  /// From what leaves by the transfer, by diffusion at the value 0, and for each unit more.
  /// Collective.
  double outflow_value(double time, const std::vector<double> &carried,
                       const std::vector<double> &at_zero, const std::vector<double> &per_unit);

  /// The full time weight.
  double factor = 0;

private:
  int find_outflow_unknown(const TimeSettings &settings);
  /// 1 less these shortfalls over the factor, at the cells' points.
  std::vector<double> cell_weights(std::initializer_list<const Vector<double> *> shortfalls,
                                   double least) const;
  void weigh_diffusivity(const TimeWeight &time_weight, const Transfer &transfer, double time);
  /// Without a formula to track, a face takes the lesser weight of its two cells.
  void weigh_faces_by_cells(Vector<double> shortfall);
  /// Behind a total flux, at reference points of a face.
  std::vector<double> face_shortfall(int face, std::vector<Point> points,
                                     const TimeWeight &time_weight, double time);

  const Space<double> &space;
  Flow *flow;
  FacePoints<double> faces;
  /// g, the share of a total flux that does not enter with the flow, V.n and the source.
  BoundaryData<double> boundary;
  int field;
  Problem problem;
  Scheme scheme;
  bool has_flux_zone;
  /// -1 if there is none.
  int outflow_patch = -1;

  PointValues<double> weights;
  PointValues<double> of_source;
  /// The weighted mass, if any cell has one; its shortfall; and those cells, each with the patch
  /// that feeds it.
  std::optional<Mass<double>> mass;
  Vector<double> withheld_time;
  std::vector<std::pair<int, int>> weighted_cells;
};

} // namespace plume
