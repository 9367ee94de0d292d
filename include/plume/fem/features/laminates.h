#pragma once

#include <plume/base/formula/coefficient.h>
#include <plume/fem/features/small_features.h>
#include <plume/fem/problem/scheme.h>
#include <plume/fem/space/cell_functions.h>

/// Where a material's edge runs through a cell, the cell gets the properties of the laminate that
/// it holds. All functions are collective.
namespace plume {

/// With its mean in those cells.
Expression laminate_capacity(const std::shared_ptr<const Mesh> &cells, const Problem &problem);

/// Where both the value and the capacity jump within a cell, this has the value's mean under that
/// weight, and so its mass.
Expression with_laminate_means(const std::shared_ptr<const Mesh> &cells, const Expression &value,
                               const Expression &capacity, const Expression &elsewhere);

/// With the harmonic mean across the layers and the plain mean along them. See CutConduction.
void laminate_diffusivity(const Mesh &mesh, const Element &element, const Interval &run,
                          Diffusivity &diffusivity, Warnings &warnings);

/// For a run that does without laminates.
void warn_of_moved_edges(const Mesh &mesh, const Interval &run, const Problem &problem,
                         Warnings &warnings);

/// Within a cell, a diffusivity that depends on u is raised to at least its peak over this.
inline constexpr double most_contrast_in_cell = 8;

/// The automatic penalty assumes that a cell's faces see about the D of its inside. Where they see
/// far more, this raises the penalty by the ratio. Where that would be huge, it gives D a floor in
/// the cell. The weak forms take `n_points` a direction. Collective.
/// If D names a block, the floor is a function of degree 0, and PenaltyFactors::refit sets both.
void keep_coercive(const Mesh &mesh, int n_points, const Interval &run, Problem &problem,
                   Scheme &scheme, const std::optional<CellFunction> &changing_floor = {});

/// The positions within the extent at which a condition on that coordinate alone turns.
std::vector<double> jump_positions(const Expressions &formulas, int direction,
                                   const Interval &extent);

/// Whether the position lies on one of the lines, once each interval is halved so often.
bool lies_on_grid(const std::vector<Quad> &lines, double position, int n_halvings);

/// Puts a line on each jump. The nearest line moves there, unless that is an end, or lies on
/// another jump or on one of the `kept` positions. Then a line is added.
std::vector<Quad> fitted_lines(std::vector<Quad> lines, const std::vector<double> &jumps,
                               const std::vector<double> &kept);

} // namespace plume
