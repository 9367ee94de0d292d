#pragma once

#include <plume/solve/characteristic/inlets.h>
#include <plume/solve/characteristic/paths.h>
#include <plume/solve/paths/cell_step.h>
#include <plume/solve/paths/face_crossings.h>

namespace plume {

/// Follows one field's characteristics back through a computed flux, which is frozen within a step.
class DarcyPaths : public Paths {
public:
  DarcyPaths(const PathProblem &of_field, const DarcyFlux &flux);

  /// The paths follow `flux`. The formulas of the sources go with `solved`, which may differ from
  /// it by an extrapolation in time.
  void set_flux(std::vector<double> flux, std::vector<double> solved);

  bool is_steady() const override { return !varies; }
  /// A well's own speed says nothing of the rest, so this has the mean, weighted by the flux. No
  /// strain limits a step.
  FlowRates rates(double /*start*/, double /*end*/) override { return {speed}; }
  std::unique_ptr<Transfer> make_transfer(const Discretization<double> &discretization, double time,
                                          double step) override;

  /// Near a well or a point source, u varies over the distance r from it, and so does a step's
  /// error. Fluid meets that error only for the time r / V, while a tolerance allows for errors
  /// that add up over the run. So this scales the error down there. It clears the change of u,
  /// which no fluid meets again.
  void discount_near_sources(double step, double elapsed, Vector<double> &error,
                             Vector<double> &change) const;

  /// A quadrature point of a cell, or of what leaves the domain, on its way back.
  struct Path {
    /// Where it has started: a rank, one of that rank's rows of the transfer, and the point's
    /// number there.
    int rank;
    int row;
    int number;
    double volume;
    Point point;
    /// Since the start of the step.
    double time;
    /// The share of its volume that has not joined it on the way so far.
    double remainder = 1;
    /// It is set while the path goes to another rank.
    CellId cell{};
    int n_short_steps = 0;
  };

  /// What the paths draw from.
  class Recorder : boost::noncopyable {
  public:
    virtual ~Recorder() = default;
    /// At a foot, with the values of the basis there.
    virtual void draw_from_cell(const Path &path, int cell, const double *shapes) = 0;
    /// The path gains the inner product of these weights and the inlet's polynomial.
    virtual void draw_from_inlet(const Path &path, int inlet, const double *weights) = 0;
  };

  /// Follows paths to the start of a step of this length.
  class Tracer {
  public:
    Tracer(const DarcyPaths &of_field, const Inlets &of_step, double length, Recorder &results);

    /// From an owned cell.
    void follow(Path path, int cell);
    /// Follows the paths that have passed to other ranks. Collective.
    void finish();

  private:
    /// These return whether the path has ended.
    bool draw_from_source(Path &path, int inlet, const CellStep &step);
    bool pass_face(Path &path, int &cell, int face);
    void add_weights(const Point &point, double time, double weight);

    const DarcyPaths &paths;
    const Space<double> &space;
    const Inlets &inlets;
    const double step_length;
    Recorder &recorder;
    const Quadrature<double> along;
    std::vector<std::vector<Path>> outgoing;
    std::vector<double> shapes;
    std::vector<double> weights;
  };

  const PathProblem &equation;
  PoreVelocity velocity;
  std::vector<double> solved_flux;
  /// The paths start at the points of these rules in cells and on faces, with so many a direction.
  const int n_points;
  const Quadrature<double> cell_rule;
  const Quadrature<double> side_rule;

private:
  const FaceCrossings crossings;
  const bool varies;
  double speed = 0;
  /// For each owned cell: its speed, and the distance to the nearest well or point source.
  std::vector<double> speeds;
  std::vector<double> distances;
};

} // namespace plume
