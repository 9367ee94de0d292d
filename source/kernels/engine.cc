#include <plume/kernels/engine.h>

#include <plume/forms/weak_forms.h>
#include <plume/kernels/kernels.h>

namespace plume {
namespace terms {

template <class Number>
TermPointer<Number> convection(const Discretization<Number> &discretization) {
  const Problem &problem = discretization.problem;
  // Where nothing diffuses, this term carries a total flux even if nothing flows.
  if (!problem.has_convection() &&
      (problem.has_diffusion() || !problem.has_boundary(BoundaryKind::total_flux)))
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::make_term(forms::Kind::convection, discretization);
  if constexpr (std::is_same_v<Number, double>)
    if (auto term = kernels::cartesian_convection(discretization))
      return term;
  return kernels::convection(discretization);
}

template <class Number>
TermPointer<Number> source(const Discretization<Number> &discretization) {
  if (discretization.problem.source.is(0))
    return nullptr;
  return discretization.scheme.engine == Engine::mesh_loop
             ? forms::make_term(forms::Kind::source, discretization)
             : kernels::source(discretization);
}

template <class Number>
TermPointer<Number> ldg(const Discretization<Number> &discretization) {
  PLUME_ASSERT(discretization.scheme.diffusion == DiffusionMethod::ldg);
  if (!discretization.problem.has_diffusion())
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::make_term(forms::Kind::ldg, discretization);
  auto on_lines = kernels::cartesian_diffusion(discretization);
  return on_lines ? std::move(on_lines) : kernels::ldg(discretization);
}

TermPointer<double> interior_penalty(const Discretization<double> &discretization) {
  PLUME_ASSERT(discretization.scheme.diffusion != DiffusionMethod::ldg);
  if (!discretization.problem.has_diffusion())
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::make_term(forms::Kind::interior_penalty, discretization);
  auto on_lines = kernels::cartesian_diffusion(discretization);
  return on_lines ? std::move(on_lines) : kernels::interior_penalty(discretization);
}

template TermPointer<double> convection(const Discretization<double> &);
template TermPointer<Quad> convection(const Discretization<Quad> &);
template TermPointer<double> source(const Discretization<double> &);
template TermPointer<Quad> source(const Discretization<Quad> &);
template TermPointer<double> ldg(const Discretization<double> &);
template TermPointer<Quad> ldg(const Discretization<Quad> &);

} // namespace terms

template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts) {
  std::vector<MakeTerm<Number>> chosen;
  if ((parts & convection_part) != 0)
    chosen.push_back(terms::convection);
  if ((parts & diffusion_part) != 0) {
    chosen.push_back(terms::ldg);
    if constexpr (std::is_same_v<Number, double>)
      if (discretization.scheme.diffusion != DiffusionMethod::ldg)
        chosen.back() = terms::interior_penalty;
  }
  if ((parts & source_part) != 0)
    chosen.push_back(terms::source);
  return {discretization, chosen};
}

template Operator<double> make_operator(const Discretization<double> &, unsigned);
template Operator<Quad> make_operator(const Discretization<Quad> &, unsigned);

} // namespace plume
