#include <plume/fem/fast/engine.h>

#include <plume/fem/fast/kernels.h>
#include <plume/fem/loops/convection.h>
#include <plume/fem/loops/form_on_mesh.h>
#include <plume/fem/loops/interior_penalty.h>
#include <plume/fem/loops/source.h>

namespace plume {
namespace engine {

template <class Number>
EvaluatorPointer<Number> convection(const Discretization<Number> &discretization) {
  const Problem &problem = discretization.problem;
  // Where nothing diffuses, this term carries a total flux even if nothing flows.
  if (!problem.has_convection() &&
      (problem.has_diffusion() || !problem.has_boundary(BoundaryKind::total_flux)))
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::on_mesh_loop<Number>(discretization.space,
                                       std::make_unique<forms::Convection<Number>>(discretization));
  if constexpr (std::is_same_v<Number, double>)
    if (auto term = kernels::cartesian_convection(discretization))
      return term;
  return kernels::convection(discretization);
}

template <class Number>
EvaluatorPointer<Number> source(const Discretization<Number> &discretization) {
  if (discretization.problem.source.is(0))
    return nullptr;
  return discretization.scheme.engine == Engine::mesh_loop
             ? forms::on_mesh_loop<Number>(discretization.space,
                                           std::make_unique<forms::Source<Number>>(discretization))
             : kernels::source(discretization);
}

template <class Number>
EvaluatorPointer<Number> ldg(const Discretization<Number> &discretization) {
  PLUME_ASSERT(discretization.scheme.diffusion == DiffusionMethod::ldg);
  if (!discretization.problem.has_diffusion())
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::ldg_on_mesh_loop(discretization);
  auto on_lines = kernels::cartesian_diffusion(discretization);
  return on_lines ? std::move(on_lines) : kernels::ldg(discretization);
}

EvaluatorPointer<double> interior_penalty(const Discretization<double> &discretization) {
  PLUME_ASSERT(discretization.scheme.diffusion != DiffusionMethod::ldg);
  if (!discretization.problem.has_diffusion())
    return nullptr;
  if (discretization.scheme.engine == Engine::mesh_loop)
    return forms::on_mesh_loop<double>(discretization.space,
                                       std::make_unique<forms::InteriorPenalty>(discretization));
  auto on_lines = kernels::cartesian_diffusion(discretization);
  return on_lines ? std::move(on_lines) : kernels::interior_penalty(discretization);
}

template EvaluatorPointer<double> convection(const Discretization<double> &);
template EvaluatorPointer<Quad> convection(const Discretization<Quad> &);
template EvaluatorPointer<double> source(const Discretization<double> &);
template EvaluatorPointer<Quad> source(const Discretization<Quad> &);
template EvaluatorPointer<double> ldg(const Discretization<double> &);
template EvaluatorPointer<Quad> ldg(const Discretization<Quad> &);

} // namespace engine

template <class Number>
Operator<Number> make_operator(const Discretization<Number> &discretization, unsigned parts) {
  std::vector<EvaluatorPointer<Number>> chosen;
  if ((parts & convection_part) != 0)
    chosen.push_back(engine::convection(discretization));
  if ((parts & diffusion_part) != 0 && discretization.scheme.diffusion == DiffusionMethod::ldg)
    chosen.push_back(engine::ldg(discretization));
  if constexpr (std::is_same_v<Number, double>)
    if ((parts & diffusion_part) != 0 && discretization.scheme.diffusion != DiffusionMethod::ldg)
      chosen.push_back(engine::interior_penalty(discretization));
  if ((parts & source_part) != 0)
    chosen.push_back(engine::source(discretization));
  return {discretization.space, std::move(chosen)};
}

template Operator<double> make_operator(const Discretization<double> &, unsigned);
template Operator<Quad> make_operator(const Discretization<Quad> &, unsigned);

} // namespace plume
