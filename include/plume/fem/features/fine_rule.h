#pragma once

#include <plume/fem/features/adaptive_integral.h>

namespace plume {

/// Quadrature rules for those cells, or those faces of one patch, that hold a small feature. Each
/// has few points and positive weights, and integrates each feature times the product of two
/// functions of the element. So a rate that multiplies the solution keeps its size, its place and
/// its sign.
struct FineRule {
  /// `integral` has kept its points, and has resolved all `shapes`. `patch` is -1 for cells.
  FineRule(const AdaptiveIntegral &integral, const Expressions &shapes, int of_patch);
  /// For cells, whose hosts the caller adds. It has no `is_in_host`.
  FineRule() : patch(-1) {}

  struct Host {
    /// These are on the cell's reference cell, also for a face.
    std::vector<Point> points;
    /// The volume or the area that each stands for.
    std::vector<double> sizes;
    std::vector<IntegrationDomain::Sample> samples;
  };

  const int patch;
  /// By the owned cell, and its face or -1.
  std::map<std::pair<int, int>, Host> hosts;
  /// It is 1 in the cells of the hosts, and else 0.
  Expression is_in_host;
};

} // namespace plume
