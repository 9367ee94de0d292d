#pragma once

#include <plume/input/reader.h>
#include <plume/mesh/mesh.h>
#include <plume/problem/problem.h>

#include <set>

namespace plume {

namespace keys {
extern const Key capacity;
extern const Key region_capacity;
extern const Key point_sources;
extern const Choice<Switch> incompressible;
extern const Key flux;
extern const Key diffusivity;
extern const Key initial_value;
extern const Key exact_solution;
extern const Key region_diffusivity;
extern const Key robin_coefficient;
} // namespace keys

/// The sections Problem and Boundary conditions of each species, with the names of this mesh. The
/// diffusivities and sources are still as they were written.
std::vector<Problem> read_problems(const std::vector<const Reader *> &readers,
                                   const CoarseMesh &coarse);

/// Refuses a diffusivity that is negative or not symmetric, a capacity that is not positive, and a
/// negative Robin coefficient, at sample points and times. Collective.
void check_coefficients(const Reader &reader, const Problem &problem, const Mesh &mesh,
                        double start, double end);

/// For a problem that lacks only these.
std::vector<BoundaryCondition> read_boundaries(const Reader &reader, const Problem &problem,
                                               const Problem::Solutions &exact,
                                               const CoarseMesh &coarse);

/// Refuses the key unless the exact solutions serve for u, and for all species in the formulas.
void require_exact(const Reader &reader, const Problem::Solutions &exact,
                   const Expressions &formulas, const Key &key);

/// The sides that the boundary conditions of any species name, in lower case.
std::set<std::string> names_with_condition(const Reader &reader);

} // namespace plume
