#pragma once

#include <plume/operators/term.h>

/// The operators of forms/, matrix-free and vectorized across cells.
namespace plume::kernels {

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &discretization);

template <class Number>
TermPointer<Number> source(const Discretization<Number> &discretization);

template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &discretization);

TermPointer<double> interior_penalty(const Discretization<double> &discretization);

/// Faster kernels for boxes of hypercubes. They return null where they do not apply.
TermPointer<double> cartesian_convection(const Discretization<double> &discretization);

template <class Number>
TermPointer<Number> cartesian_diffusion(const Discretization<Number> &discretization);

} // namespace plume::kernels
