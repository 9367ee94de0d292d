#pragma once

#include <plume/operators/term.h>

namespace plume::forms {

enum class Kind { convection, source, ldg, interior_penalty };

/// A weak form as a term: on deal.II's classes where they can serve, and else on the stand-in.
template <class Number>
TermPointer<Number> make_term(Kind kind, const Discretization<Number> &discretization);

/// Null for what deal.II 9.4 cannot do. docs/architecture.md lists that.
TermPointer<double> make_term_on_dealii(Kind kind, const Discretization<double> &discretization);

} // namespace plume::forms
