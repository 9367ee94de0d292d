#pragma once

#include <plume/fem/problem/flow.h>
#include <plume/fem/space/space.h>

namespace plume {

/// The wells on one mesh. The head feels each as a true point or line. For the species, a well's
/// water enters or leaves evenly over the cells that hold it. All members are collective.
class Wells {
public:
  /// A screen draws from each cell in proportion to its length there and to the conductivity across
  /// it. Throws an InputError for a well outside the mesh.
  Wells(const Space<double> &functions, const std::vector<Well> &given,
        const Diffusivity &conductivity, double time);

  /// The sum of rate / volume over each well's cells.
  Vector<double> density(const std::vector<double> &rates) const;
  /// The mean of v over each well's cells.
  std::vector<double> means(const Vector<double> &v) const;

  /// The owned cells through which more water flows than their wells explain, for the components of
  /// the flux. It does not communicate.
  std::set<int> weak_cells(const std::vector<double> &rates,
                           const std::vector<Vector<double>> &flux) const;

  /// The owned cells that hold a well, each with its number.
  std::multimap<int, int> cells() const {
    std::multimap<int, int> all;
    for (const Share &share : shares)
      all.emplace(share.cell, share.well);
    return all;
  }

  /// For the head's problem.
  std::vector<PointLoad> loads;

private:
  struct Share {
    int well;
    int cell;
    double share;
  };

  const Space<double> &space;
  const std::vector<Well> &wells;
  std::vector<Share> shares;
};

} // namespace plume
