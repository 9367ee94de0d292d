#pragma once

#include <plume/fem/problem/flow.h>
#include <plume/io/input/read_problem.h>

namespace plume {

namespace keys {
extern const Key conductivity;
extern const Key region_conductivity;
extern const Key specific_storage;
extern const Key water_content;
extern const Key initial_head;
extern const Key wells;
} // namespace keys

/// Whether the section Flow sets anything.
bool has_flow(const Parameters &parameters);
/// Whether the Flow has wells alone, for a given velocity.
bool only_corrects_velocity(const Reader &reader);
FlowProblem read_flow(const Reader &reader);
/// The head's equation, in which the species are placeholders.
Problem read_head(const Reader &reader, const std::vector<Problem> &species,
                  const CoarseMesh &coarse);

/// For a problem that has its flux and its diffusivity: adds the dispersion, and hands it to the
/// Flow if that carries it.
void read_carriage(const Reader &reader, Problem &problem);
/// Flow/Storage as a species sees it.
Expression water_content(const Reader &reader);

} // namespace plume
