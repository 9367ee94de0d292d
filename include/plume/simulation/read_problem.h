#pragma once

#include <plume/mesh/mesh.h>
#include <plume/problem/problem.h>
#include <plume/simulation/reader.h>

namespace plume {

/// The sections Problem and Boundary conditions, with the names of this mesh.
Problem read_problem(const Reader &reader, const CoarseMesh &coarse);

/// Refuses a diffusivity that is negative or not symmetric, and a negative Robin coefficient, at
/// sample points and times. Collective.
void check_coefficients(const Reader &reader, const Problem &problem, const Mesh &mesh,
                        double start, double end);

/// The key of a kind of boundary condition.
std::string boundary_key(BoundaryKind kind);

} // namespace plume
