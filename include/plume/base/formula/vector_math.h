#pragma once

#include <plume/base/formula/operation.h>

namespace plume {

/// Applies the vector form of a function from glibc's libmvec, which is within four units of the
/// last place. Returns false where there is none.
bool apply_vector_function(Op op, int n, const Simd *a, Simd *result);

} // namespace plume
