#pragma once

#include <plume/solve/characteristic/outlet_layers.h>

namespace plume {

/// One step of pure convection, T. All members are collective.
class Transfer : boost::noncopyable {
public:
  Transfer(const Space<double> &functions, double length)
      : feeding_patch(functions.mesh.n_owned, -1), step(length), space(functions) {}
  virtual ~Transfer() = default;

  struct Result {
    Vector<double> values;
    /// What has left through each patch, less what has entered, over all ranks.
    std::vector<double> outflow;
    /// The same of what sources on the paths have added, less what sinks have taken.
    double source = 0;
    /// The mass that had to be added to the cells to close the balance, and its share of the
    /// integral of |u|.
    double correction = 0;
    double relative_correction = 0;
  };
  /// Moves one field or two, and conserves their mass to round-off. The first gets the inflow data
  /// of a step that ends at `time`, if that is given.
  std::vector<Result> apply(const std::vector<const Vector<double> *> &fields,
                            std::optional<double> time = {});
  /// Moves a field whose mass does not matter.
  Vector<double> carry(const Vector<double> &field);
  /// What its quadrature has made it change in the last field that had inflow data. It is empty if
  /// that is not known.
  virtual Vector<double> noise() const { return {}; }
  /// For each owned cell, the least time before `time` at which fluid in it has entered, as far as
  /// that is in `span`.
  virtual const std::vector<double> &ages(double time, double span) = 0;

  /// From now on it leaves the cells of these layers as they are. They must outlive it.
  void spare(const OutletLayers &given);
  bool spares(int cell) const { return layers != nullptr && layers->outlet_of(cell) >= 0; }

  /// The part of the domain that has entered during the step, through one kind of side.
  struct Zone {
    bool exists = false;
    /// The projections of 1, and of the step less the age, within the zone.
    Vector<double> indicator;
    Vector<double> deficit;
  };
  /// Of Dirichlet sides, and of all that gives a total flux: such sides, open ones, and wells.
  std::array<Zone, 2> zones;
  /// For each owned cell, a Dirichlet patch that feeds it, or -1.
  std::vector<int> feeding_patch;
  const double step;

protected:
  /// These are apply() and carry() in all cells.
  virtual std::vector<Result> move(const std::vector<const Vector<double> *> &fields,
                                   std::optional<double> time) = 0;
  virtual Vector<double> move_values(const Vector<double> &field) {
    return std::move(move({&field}, {})[0].values);
  }

  const Space<double> &space;

private:
  const OutletLayers *layers = nullptr;
};

} // namespace plume
