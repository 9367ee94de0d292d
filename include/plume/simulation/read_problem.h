#pragma once

#include <plume/mesh/mesh.h>
#include <plume/problem/problem.h>
#include <plume/simulation/reader.h>

namespace plume {

namespace keys {
extern const Key flux;
extern const Key diffusivity;
extern const Key initial_value;
extern const Key exact_solution;
extern const Key region_diffusivity;
extern const Key robin_coefficient;
} // namespace keys

/// The sections Problem and Boundary conditions, with the names of this mesh.
Problem read_problem(const Reader &reader, const CoarseMesh &coarse);

/// Refuses a diffusivity that is negative or not symmetric, and a negative Robin coefficient, at
/// sample points and times. Collective.
void check_coefficients(const Reader &reader, const Problem &problem, const Mesh &mesh,
                        double start, double end);

/// For a problem that lacks only these.
std::vector<BoundaryCondition> read_boundaries(const Reader &reader, const Problem &problem,
                                               const CoarseMesh &coarse);

/// The exact solution, without which the key is refused.
const Expression &require_exact(const Reader &reader, const Problem &problem, const Key &key);

} // namespace plume
