#include <plume/kernels/engine.h>

#include <plume/kernels/kernels.h>
#include <plume/operators/weak_forms.h>

namespace plume {
namespace {

template <class Number>
TermPointer<Number> make_convection(const Discretization<Number> &discretization) {
  if (discretization.scheme.engine == Engine::mesh_loop)
    return weak_forms::convection(discretization);
  if constexpr (std::is_same_v<Number, double>)
    if (auto term = kernels::cartesian_convection(discretization))
      return term;
  return kernels::convection(discretization);
}

template <class Number>
TermPointer<Number> make_diffusion(const Discretization<Number> &discretization) {
  const bool vectorized = discretization.scheme.engine == Engine::vectorized;
  if (auto term = vectorized ? kernels::cartesian_diffusion(discretization) : nullptr)
    return term;
  if constexpr (std::is_same_v<Number, double>)
    if (discretization.scheme.diffusion != DiffusionMethod::ldg)
      return vectorized ? kernels::interior_penalty(discretization)
                        : weak_forms::interior_penalty(discretization);
  return vectorized ? kernels::ldg(discretization) : weak_forms::ldg(discretization);
}

} // namespace

template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts) {
  std::vector<TermPointer<Number>> terms;
  // Where nothing diffuses, the convective term carries a total flux even if nothing flows.
  const bool carries_flux = !discretization.problem.has_diffusion() &&
                            discretization.problem.has_boundary(BoundaryKind::total_flux);
  if ((parts & convection_part) != 0 && (discretization.problem.has_convection() || carries_flux))
    terms.push_back(make_convection(discretization));
  if ((parts & diffusion_part) != 0 && discretization.problem.has_diffusion())
    terms.push_back(make_diffusion(discretization));
  if ((parts & source_part) != 0 && !discretization.problem.source.is(0))
    terms.push_back(discretization.scheme.engine == Engine::vectorized
                        ? kernels::source(discretization)
                        : weak_forms::source(discretization));
  return {discretization.space, std::move(terms)};
}

template Operator<double> make_operator(const Discretization<double> &, unsigned);
template Operator<Quad> make_operator(const Discretization<Quad> &, unsigned);

} // namespace plume
