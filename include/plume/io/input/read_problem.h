#pragma once

#include <plume/fem/problem/flow.h>
#include <plume/fem/problem/reading.h>
#include <plume/io/input/reader.h>
#include <plume/physics/diffusivity.h>
#include <plume/physics/keys.h>
#include <plume/solve/numbers/results.h>

namespace plume {

namespace keys {
extern const Choice<Switch> incompressible;
extern const Key initial_value;
extern const Key exact_solution;
extern const Key results;
extern const Key scalars;
extern const Key scalar_constraints;
extern const Key conductivity;
extern const Key region_conductivity;
extern const Key specific_storage;
extern const Key water_content;
extern const Key initial_head;
extern const Key wells;
extern const Key dispersivity;
extern const Key recharge;
extern const Key exact_head;
} // namespace keys

/// The sections Problem and Boundary conditions of each species, with the names of this mesh. The
/// diffusivities and sources are still as they were written. The head of a Flow comes last.
std::vector<Problem> read_problems(const Reader &whole, const std::vector<const Reader *> &readers,
                                   const CoarseMesh &coarse);

/// Gives the problems that ask for it the source under which the exact solutions solve the equation
/// that Problem states. They are otherwise whole. See offset_exact_solution() for the other terms.
void manufacture_sources(const Reader &whole, const std::vector<const Reader *> &readers,
                         std::vector<Problem> &problems);

/// Refuses a diffusivity that is negative or not symmetric, a capacity or a partition that is not
/// positive, and a negative dispersivity, resistance or Robin coefficient, at sample points and
/// times. Collective.
void check_coefficients(const Reader &reader, const Problem &problem, const Mesh &mesh,
                        double start, double end);

/// For a problem that has its coefficients.
std::vector<BoundaryCondition> read_boundaries(const ProblemInput &input, const Problem &problem);

/// The sides that the boundary conditions of any species name, in lower case.
std::set<std::string> names_with_condition(const Reader &reader);

/// For each patch, whether all of it lies on the axis of symmetry.
std::vector<bool> patches_on_axis(const CoarseMesh &coarse);

/// Refuses a storage that falls within the range of the data. Collective.
void check_storage(const Reader &reader, const Problem &problem, int species,
                   const TypicalStates &typical, const Mesh &mesh, double start);
/// Refuses cross-diffusion that runs backwards at the initial values. Collective.
void check_parabolic(const Reader &reader, const std::vector<Problem> &problems, const Mesh &mesh,
                     double start);

/// With the results, the scalars and the event that stops the run. A head counts as the last of the
/// `problems`, and its flux as the fields after that.
/// A result that is a formula takes the place of its name in the problems.
ResultGraph read_results(const Reader &reader, std::vector<Problem> &problems,
                         const CoarseMesh &coarse);

/// Whether the section Flow sets anything.
bool has_flow(const Parameters &parameters);
FlowProblem read_flow(const Reader &reader);
/// The head's equation, in which the species are symbols.
Problem read_head(const Reader &reader, const std::vector<Problem> &species,
                  const CoarseMesh &coarse);

/// Lets each FlowReading change the species and the head.
void read_flow_pieces(const Reader &reader, const std::vector<const Reader *> &species_readers,
                      const CoarseMesh &coarse, std::vector<Problem> &problems);

/// For a problem that has its flux and its diffusivity: adds the dispersion, and hands it to the
/// Flow if that carries it.
void read_carriage(const Reader &reader, Problem &problem);

} // namespace plume
