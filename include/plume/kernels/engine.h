#pragma once

#include <plume/operators/operator.h>

namespace plume {

/// The operators, each on the scheme's engine. Their definitions are the weak forms in forms/.
namespace terms {

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &discretization);
template <class Number>
TermPointer<Number> source(const Discretization<Number> &discretization);
template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &discretization);
TermPointer<double> interior_penalty(const Discretization<double> &discretization);

} // namespace terms

/// Which terms an operator holds.
enum Parts : unsigned { convection_part = 1, diffusion_part = 2, source_part = 4, all_parts = 7 };

/// Those of the parts that the problem has, on the scheme's engine.
template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts);

} // namespace plume
