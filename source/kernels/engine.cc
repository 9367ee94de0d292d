#include <plume/kernels/engine.h>

#include <plume/kernels/kernels.h>
#include <plume/operators/weak_forms.h>

namespace plume {
namespace {

template <class Number>
TermPointer<Number> make_convection(const Discretization<Number> &setting) {
  if (setting.scheme.engine == Engine::mesh_loop)
    return weak_forms::convection(setting);
  if constexpr (std::is_same_v<Number, double>)
    if (auto term = kernels::cartesian_convection(setting))
      return term;
  return kernels::convection(setting);
}

template <class Number>
TermPointer<Number> make_diffusion(const Discretization<Number> &setting) {
  const bool vectorized = setting.scheme.engine == Engine::vectorized;
  if (auto term = vectorized ? kernels::cartesian_diffusion(setting) : nullptr)
    return term;
  if constexpr (std::is_same_v<Number, double>)
    if (setting.scheme.diffusion != DiffusionMethod::ldg)
      return vectorized ? kernels::interior_penalty(setting)
                        : weak_forms::interior_penalty(setting);
  return vectorized ? kernels::ldg(setting) : weak_forms::ldg(setting);
}

} // namespace

template <class Number>
Operator<Number> make_operator(const Discretization<Number> &setting, unsigned parts) {
  std::vector<TermPointer<Number>> terms;
  // Where nothing diffuses, the convective term carries a total flux even if nothing flows.
  const bool carries_flux =
      !setting.problem.has_diffusion() && setting.problem.has_boundary(BoundaryKind::total_flux);
  if ((parts & convection_part) != 0 && (setting.problem.has_convection() || carries_flux))
    terms.push_back(make_convection(setting));
  if ((parts & diffusion_part) != 0 && setting.problem.has_diffusion())
    terms.push_back(make_diffusion(setting));
  if ((parts & source_part) != 0 && !setting.problem.source.is(0))
    terms.push_back(setting.scheme.engine == Engine::vectorized ? kernels::source(setting)
                                                                : weak_forms::source(setting));
  return {setting.space, std::move(terms)};
}

template Operator<double> make_operator(const Discretization<double> &, unsigned);
template Operator<Quad> make_operator(const Discretization<Quad> &, unsigned);

} // namespace plume
