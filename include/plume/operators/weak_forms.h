#pragma once

#include <plume/operators/term.h>

/// The definitions of the operators, as MeshWorker::mesh_loop workers.
namespace plume::weak_forms {

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &discretization);

template <class Number>
TermPointer<Number> source(const Discretization<Number> &discretization);

template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &discretization);

TermPointer<double> interior_penalty(const Discretization<double> &discretization);

} // namespace plume::weak_forms
