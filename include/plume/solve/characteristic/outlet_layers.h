#pragma once

#include <plume/fem/term.h>
#include <plume/solve/time/method.h>

namespace plume {

/// The cells before an outlet in which convection and diffusion balance: a boundary layer that the
/// mesh resolves at a side with a given value, or the surroundings of a pumping well. There u
/// changes along a path within the time D / V^2, and hardly at a fixed place. So these cells take
/// their differences in time at rest, with implicit upwind convection. No fluid leaves them for
/// other cells.
class OutletLayers : boost::noncopyable {
public:
  /// The name of the term that has that convection.
  static constexpr const char *term_name = "outlet layers";

  /// A cell of a pumping well, and the volume that it takes in a unit of time.
  struct Pump {
    Point centre;
    double diameter;
    double rate;
  };

  /// If there are layers, it gives the problem that term. `path_source` is the part of the source
  /// that the paths take elsewhere, and `pumps` are this rank's. Collective.
  OutletLayers(const Space<double> &functions, Problem &problem, const Scheme &scheme, int field,
               const TimeSettings &settings, const Expression &path_source,
               const std::vector<Pump> &pumps);

  bool exist() const { return term != nullptr; }
  /// The patch whose layer holds an owned or ghost cell, or -1. The wells come after the patches.
  int outlet_of(int cell) const { return outlets[cell]; }

  /// Gives the layers' cells their old values. Returns this rank's gain in mass for each outlet.
  std::vector<double> restore(const Vector<double> &old, Vector<double> &moved) const;
  /// What a layer gains beyond what the paths have brought has not left through its outlet. So this
  /// moves all that the term adds over the time `weight` to the outlets' amounts. Collective.
  void book(Stage<double> stage, Vector<double> &u, double weight,
            std::vector<double> &amounts) const;

private:
  const Space<double> &space;
  const int n_patches;
  std::vector<int> outlets;
  TermPointer<double> term;
};

} // namespace plume
