#pragma once

#include <plume/base/formula/coefficient.h>
#include <plume/fem/features/small_features.h>
#include <plume/fem/problem/scheme.h>

/// Where a material's edge runs through a cell, the cell gets the properties of the laminate that
/// it holds. All functions are collective.
namespace plume {

/// With its mean in those cells.
Expression laminate_capacity(const Mesh &mesh, const Problem &problem);

/// With the harmonic mean across the layers and the plain mean along them.
void laminate_diffusivity(const Mesh &mesh, const Interval &run, Diffusivity &diffusivity,
                          Warnings &warnings);

/// For a run that does without laminates.
void warn_of_moved_edges(const Mesh &mesh, const Interval &run, const Problem &problem,
                         Warnings &warnings);

/// Within a cell, a diffusivity that depends on u is raised to at least its peak over this.
inline constexpr double most_contrast_in_cell = 8;

/// The automatic penalty assumes that a cell's faces see about the D of its inside. Where they see
/// far more, this raises the penalty by the ratio. Where that would be huge, it gives D a floor in
/// the cell. The weak forms take `n_points` a direction. Collective.
void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme);

} // namespace plume
