#pragma once

#include <plume/fem/evaluator.h>

/// The operators of forms/, matrix-free and vectorized across cells.
namespace plume::kernels {

template <class Number>
EvaluatorPointer<Number> convection(const Discretization<Number> &discretization);

template <class Number>
EvaluatorPointer<Number> source(const Discretization<Number> &discretization);

template <class Number>
EvaluatorPointer<Number> ldg(const Discretization<Number> &discretization);

EvaluatorPointer<double> interior_penalty(const Discretization<double> &discretization);

/// Faster kernels for boxes of hypercubes. They return null where they do not apply.
EvaluatorPointer<double> cartesian_convection(const Discretization<double> &discretization);

template <class Number>
EvaluatorPointer<Number> cartesian_diffusion(const Discretization<Number> &discretization);

} // namespace plume::kernels
