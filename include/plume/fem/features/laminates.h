#pragma once

#include <plume/fem/features/small_features.h>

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

} // namespace plume
