#pragma once

#include <plume/characteristic/exposure.h>
#include <plume/characteristic/transfer.h>
#include <plume/time/boundary_data.h>
#include <plume/time/method.h>

namespace plume {

/// The implicit end of a characteristic step. With theta(x) the exposure:
///   behind a total flux,  u = known + div(theta D grad u), which also turns g / V.n into u;
///   behind a value,       u = known + theta div(D grad u), solved with 1 / theta in the mass.
/// If it `takes_source`, it adds theta s(u), by Newton's method.
class DiffusionStep {
public:
  DiffusionStep(const Discretization<double> &given, MakeTerm<double> make_diffusion,
                Flow &velocity, const TimeSettings &settings, SolverStatistics &statistics,
                bool takes_source);

  /// For the step that ends at `time`. Collective.
  void set_exposure(const Exposure &exposure, const Transfer &transfer, double time);

  /// u holds a guess. `carried_out` is what the transfer has taken through each patch. Returns what
  /// diffusion takes through each, what the source adds, and the solver's correction, over all
  /// ranks.
  std::vector<double> solve(double time, const Vector<double> &known, Vector<double> &u,
                            const std::vector<double> &carried_out, double newton_accuracy);
  /// See ImplicitSolver::filter().
  void filter(double time, Vector<double> &error) {
    solver->filter({time, nullptr, nullptr, {}, scheme.weighted ? &weights : nullptr}, factor,
                   error);
  }

private:
  int find_outflow_unknown(const TimeSettings &settings);
  void weigh_diffusivity(const Exposure &exposure, double time);
  /// Behind a total flux, at reference points of a face.
  std::vector<double> face_shortfall(int face, std::vector<Point> points, const Exposure &exposure,
                                     double time);
  std::vector<double> run(double time, const BoundaryValues<double> &data,
                          const Vector<double> &known, Vector<double> &u, double newton_accuracy);

  const Space<double> &space;
  Flow &flow;
  FacePoints<double> faces;
  /// g, the share of a total flux that does not enter with the flow, V.n and the source.
  BoundaryData<double> boundary;
  /// In the paper's scheme, u at a 1D outflow side is an unknown of its own. Towards the cells that
  /// side is then one of Dirichlet's kind. -1 if there is none.
  int outflow_patch;
  Problem problem;
  Scheme scheme;
  std::optional<ImplicitSolver> solver;
  /// If it takes the source; and the shortfall behind values.
  std::optional<ExposedSource> source;
  Vector<double> withheld_time;

  double factor = 0;
  DiffusionWeights<double> weights;
  /// The weighted mass, if any cell has one; those cells; and the patch that feeds each.
  std::optional<Mass<double>> mass;
  std::vector<int> weighted_cells;
  std::vector<int> feeding_patches;
};

} // namespace plume
