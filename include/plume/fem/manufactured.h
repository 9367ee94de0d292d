#pragma once

#include <plume/fem/form.h>

namespace plume {

/// Under a manufactured source, gives the form the source that cancels it at the exact solutions.
/// If its cells have (s, v) + (F, grad v) there, that is div F - s. Its faces stay as they are, so
/// the errors show whether their fluxes are consistent. Throws an InputError that names a term
/// which no such source can cancel.
void offset_exact_solution(const Equation &equation, Form &form);

} // namespace plume
