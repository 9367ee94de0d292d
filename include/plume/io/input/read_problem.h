#pragma once

#include <plume/fem/features/typical_states.h>
#include <plume/fem/problem/problem.h>
#include <plume/io/input/reader.h>
#include <plume/mesh/mesh.h>

#include <set>

namespace plume {

namespace keys {
extern const Key capacity;
extern const Key region_capacity;
extern const Key point_sources;
extern const Choice<Switch> incompressible;
extern const Key velocity;
extern const Key source;
extern const Key open;
extern const Key resistance;
extern const Key home_regions;
extern const Key flux;
extern const Key diffusivity;
extern const Key initial_value;
extern const Key exact_solution;
extern const Key region_diffusivity;
extern const Key robin_coefficient;
extern const Key storage;

} // namespace keys

/// The sections Problem and Boundary conditions of each species, with the names of this mesh. The
/// diffusivities and sources are still as they were written. The head of a Flow comes last.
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

/// For each patch, whether all of it lies on the axis of symmetry.
std::vector<bool> patches_on_axis(const CoarseMesh &coarse);

/// Sets the laws and the home regions.
void read_interfaces(const Reader &reader, const CoarseMesh &coarse, Problem &problem);
/// Makes a problem that is otherwise whole keep u = 0 outside its home regions.
void confine(const Reader &reader, const CoarseMesh &coarse, Problem &problem);

Diffusivity read_diffusivity(const Reader &reader, const Key &key, const Key &by_region,
                             const Grouping &regions);
inline Expression in_region(int part, const Expression &there, const Expression &elsewhere) {
  return choose(call(Op::equal, Variable::region, static_cast<double>(part)), there, elsewhere);
}
using ParseFormula = std::function<Expression(const Key &, const std::string &)>;
/// The formula, and in some regions that of `by_region`.
Expression with_regions(const Reader &reader, Expression formula, const Key &by_region,
                        const Grouping &regions, const ParseFormula &parse);
inline Expression read_by_region(const Reader &reader, const Key &key, const Key &by_region,
                                 const Grouping &regions, const ParseFormula &parse) {
  return with_regions(reader,
                      parse(key, reader.is_empty(key) ? key.default_value : reader.text(key)),
                      by_region, regions, parse);
}

/// Sets the capacity and the storage as they were written.
void read_storage(const Reader &reader, const Grouping &regions, Problem &problem);
/// Refuses a storage that falls within the range of the data. Collective.
void check_storage(const Reader &reader, const Problem &problem, int species,
                   const TypicalStates &typical, const Mesh &mesh, double start);
/// Refuses cross-diffusion that runs backwards at the initial values. Collective.
void check_parabolic(const Reader &reader, const std::vector<Problem> &problems, const Mesh &mesh,
                     double start);

} // namespace plume
