#pragma once

#include <plume/io/output/error_norms.h>

namespace plume {

/// Throws an InputError for a measure that has no meaning on this space. Collective.
template <class Number>
void check_error_measures(const Space<Number> &space, const std::set<ErrorMeasure> &measures);

/// Those of l2_q, downwind, means and siac that are asked for. Collective.
template <class Number>
Row error_measures(const Discretization<Number> &field, const Vector<Number> &u,
                   const Expression &exact, Number time, const std::set<ErrorMeasure> &measures);

} // namespace plume
