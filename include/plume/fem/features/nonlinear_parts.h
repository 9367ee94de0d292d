#pragma once

#include <plume/fem/features/typical_states.h>

/// Brings problems, as they were written, into the form that the solvers take.
namespace plume {

/// Writes D(u, x, t) as f(u, x, t) D(x, t), where the latter is a mean over typical values of the
/// species. Returns false if a matrix is no such product. It also moves jumps to the faces: within
/// a cell they would leave no moderate penalty coercive, and stall the solvers.
bool split_diffusivity(Problem &problem, int species, const TypicalStates &typical,
                       const CoarseMesh &coarse, const Interval &run);

/// Which species the data keep from being negative, besides those that are `declared` so.
std::vector<bool> find_never_negative(const std::vector<Problem> &problems,
                                      const std::vector<bool> &declared, const CoarseMesh &coarse,
                                      const Interval &run);

/// Gives the sources' roots a finite slope. A switch that lowers a species' source as that species
/// rises, as in a zero-order uptake, would chatter. It becomes a ramp over 1e-4 of the range, in
/// all sources alike.
void smooth_sources(std::vector<Problem> &problems, const TypicalStates &typical,
                    bool ramps_switches, const CoarseMesh &coarse, const Interval &run);

/// If a source uses another species, marks all problems as reacting, and continues the sources
/// linearly below zero for species that cannot be negative. An undershoot then meets no pole.
///
/// For species that consume each other, as in -k a b, the slope is taken with the partner raised
/// by the undershoot. Otherwise a fast reaction has a second state of rest, at a < 0 and b = 0.
/// All sources change alike, so their linear invariants stay.
void join_reactions(std::vector<Problem> &problems, const std::vector<bool> &never_negative,
                    const TypicalStates &typical, const CoarseMesh &coarse, const Interval &run);

/// A partition that vanishes or has a pole where a species is 0, as between the laws of Sieverts
/// and Henry, takes that species as at least 1e-10 of its range.
void keep_partitions_finite(Problem &problem, int species, const TypicalStates &typical,
                            const CoarseMesh &coarse, const Interval &run);

/// Writes the problem's storage S as c(x) u + extra_storage, where c is the least typical slope of
/// S. A jump of S becomes a ramp over 1e-4 of the range of u.
void split_storage(Problem &problem, int species, const TypicalStates &typical, double start);

} // namespace plume
