#pragma once

#include <plume/fem/operator.h>

namespace plume {

/// The operators, each on the scheme's engine. Their definitions are the weak forms in forms/.
namespace engine {

template <class Number>
EvaluatorPointer<Number> convection(const Discretization<Number> &discretization);
template <class Number>
EvaluatorPointer<Number> source(const Discretization<Number> &discretization);
template <class Number>
EvaluatorPointer<Number> ldg(const Discretization<Number> &discretization);
EvaluatorPointer<double> interior_penalty(const Discretization<double> &discretization);

} // namespace engine

/// Those of the parts that the problem has, on the scheme's engine.
template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts);

} // namespace plume
