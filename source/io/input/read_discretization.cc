#include <plume/base/formula/calculus.h>
#include <plume/fem/features/data_range.h>
#include <plume/fem/numerical_flux.h>
#include <plume/io/input/scheme.h>
#include <plume/io/input/settings.h>
#include <plume/solve/policy.h>

namespace plume {

namespace keys {
const Choice<std::optional<Family>> element{
    "Discretization/Element",
    {{"auto", std::nullopt}, {"P", Family::P}, {"Q", Family::Q}},
    "P: total degree k (FE_DGP). Q: degree k in each direction (FE_DGQ). `auto` is Q if the mesh "
    "has hypercubes that are not affine, else P."};
const Key degree{"Discretization/Degree", "2", "The polynomial degree k, from 1 to 8."};
const Key numerical_flux{"Discretization/Numerical flux", "local Lax-Friedrichs",
                         "For convection. With a linear flux, local Lax-Friedrichs, Godunov and "
                         "Engquist-Osher are the upwind flux.",
                         [] {
                           std::vector<std::string> words;
                           for (const NumericalFluxType &type : registry<NumericalFluxType>())
                             words.push_back(type.name);
                           return words;
                         }};
const Key diffusion_weight{
    "Discretization/Diffusion weight", "1",
    "w of LDG's fluxes: u takes w from the upstream side, and q takes w from the other. 1 gives "
    "the alternating fluxes, and 1/2 the central ones."};
const Choice<bool> dirichlet_convection{
    "Discretization/Dirichlet convection",
    {{"data", false}, {"extrapolation", true}},
    "The outer value of the convective flux on a Dirichlet side. `extrapolation` takes the inner "
    "value, which fails as diffusion vanishes."};
const Choice<std::optional<Projection>> initial_projection{
    "Discretization/Initial projection",
    {{"auto", std::nullopt}, {"L2", Projection::l2}, {"Gauss-Radau", Projection::gauss_radau}},
    "`auto` is Gauss-Radau for plume-ldg-rk3 in 1D without Bounds, else L2."};
const Choice<Engine> engine{"Discretization/Engine",
                            {{"vectorized", Engine::vectorized}, {"mesh loop", Engine::mesh_loop}},
                            "Both give the same result. The mesh loop is the plain definition of "
                            "the operators, and far slower."};
const Choice<Switch> shock_capturing{
    "Discretization/Shock capturing",
    {{"auto", Switch::automatic}, {"on", Switch::on}, {"off", Switch::off}},
    "Limits the cells that do not resolve a wave, so that shocks do not ring and are the right "
    "ones. `auto` is on for a nonlinear flux."};
const Key bounds{
    "Discretization/Bounds", "",
    "A lower and an upper bound, as in `0, 1`. They turn on the bound-preserving limiter. "
    "Empty: it comes on by itself if u visibly leaves the bounds that its data prove. `none`: it "
    "never does."};
} // namespace keys

namespace {

/// Turns LDG's direction with the mean flow, so that u comes from where convection takes it.
Point with_the_flow(Point direction, const Problem &problem, const CoarseMesh &coarse, double time,
                    const Communicator &comm) {
  Expressions speed = problem.flux.speed();
  for (Expression &component : speed)
    component = substitute(component, Variable::u, problem.initial_value);
  const auto rule = gauss<double>(problem.dim, Shape::hypercube, 6);
  Places<double> places(rule.size());
  for (int q = 0; q < rule.size(); ++q)
    for (int d = 0; d < problem.dim; ++d)
      places.values[d][q] =
          coarse.lower[d] + rule.points[q][d] * (coarse.upper[d] - coarse.lower[d]);
  Formulas<double> formulas(speed);
  formulas.set_time(time);
  const double *const *values = formulas.evaluate(places);
  for (int d = 0; d < problem.dim; ++d) {
    double bias = 0;
    for (int q = 0; q < rule.size(); ++q)
      bias += std::isfinite(values[d][q])
                  ? rule.weights[q] * (values[d][q] + 0.1 * std::abs(values[d][q]))
                  : 0;
    // A caller's function may have a value only on some ranks.
    direction[d] *= comm.sum(bias) < 0 ? -1 : 1;
  }
  return direction;
}

std::optional<Interval> read_bounds(const Reader &reader) {
  if (reader.is_empty(keys::bounds) || reader.says(keys::bounds, "none"))
    return {};
  const std::vector<std::string> texts = split(reader.text(keys::bounds), ',');
  const Interval bounds = texts.size() == 2 ? Interval{reader.number(keys::bounds, texts[0]).hi,
                                                       reader.number(keys::bounds, texts[1]).hi}
                                            : Interval{};
  if (bounds.low >= bounds.high)
    reader.fail(keys::bounds, "give a lower and then a greater upper bound, as in \"0, 1\"");
  return bounds;
}

} // namespace

Element read_element(const Reader &reader, Shape shape, bool is_affine) {
  const int degree = static_cast<int>(reader.integer(keys::degree, 1, max_degree));
  const Family family =
      reader.choice(keys::element).value_or(policy::element_family(shape, is_affine));
  if (family == Family::Q && shape != Shape::hypercube)
    reader.fail(keys::element, "Q needs hypercubes, but the mesh has {}. Use P",
                ReferenceCell::get(reader.dim, shape).name());
  return {reader.dim, shape, reader.dim > 1 ? family : Family::P, degree};
}

void Settings::read_discretization(const Communicator &comm) {
  const CoarseMesh &coarse = *mesh_plan.coarse;
  element = read_element(reader, coarse.reference.shape, coarse.nodes.empty());
  projection = reader.choice(keys::initial_projection);
  if (projection == Projection::gauss_radau && reader.dim > 1)
    reader.fail(keys::initial_projection, "the Gauss-Radau projection exists only in 1D");

  scheme.engine = reader.choice(keys::engine);
  scheme.flux = find_registered<NumericalFluxType>(reader.text(keys::numerical_flux)).read(reader);
  if (!scheme.flux->is_upwind)
    require(keys::numerical_flux, "a " + reader.text(keys::numerical_flux) + " flux",
            &Definition::is_runge_kutta);
  scheme.diffusion_weight = reader.number(keys::diffusion_weight).hi;
  if (scheme.diffusion_weight < 0.5)
    reader.fail(keys::diffusion_weight,
                "it is the upstream side's share of u, and must be at least 1/2");
  // An interface's penalty needs q to bound the gradient cell by cell.
  if (scheme.diffusion_weight != 1 && any_species([](const Problem &one) {
        return one.has_diffusion() && !one.interfaces.empty();
      }))
    reader.fail(keys::diffusion_weight, "Interfaces and Fixed values need the weight 1");
  scheme.extrapolate = reader.choice(keys::dirichlet_convection);
  if (scheme.extrapolate)
    require(keys::dirichlet_convection, "extrapolation", &Definition::is_runge_kutta);
  if (const auto moving = ranges::find_if(problems, std::mem_fn(&Problem::has_convection));
      moving != problems.end())
    scheme.direction = with_the_flow(scheme.direction, *moving, coarse, start.hi, comm);
  if (scheme.flux->needs_speeds() &&
      any_species([](const Problem &one) { return !one.capacity.is(1); }))
    reader.fail(keys::numerical_flux, "with a Capacity, it needs a given Lax-Friedrichs speed");

  for (const Problem &one : problems)
    for (const Expression &flux : one.coupled_flux)
      if (scheme.flux->needs_speeds() && !derivative(flux, Variable::u).is(0))
        reader.fail(keys::numerical_flux, "with a speed that uses other species or gradients, it "
                                          "needs a given Lax-Friedrichs speed");
  if (reader.choice(keys::shock_capturing) == Switch::on)
    require(keys::shock_capturing, "shock capturing", &Definition::is_runge_kutta);

  for (std::size_t i = 0; i < n_species(); ++i)
    bounds.push_back(problems[i].is_head ? std::nullopt : read_bounds(*readers[i]));
  // A paper's method stays as it is.
  for (const Reader *own : readers)
    finds_bounds.push_back(!own->says(keys::bounds, "none") && !reader.choice(keys::scheme) &&
                           scheme.flux->is_monotone);
  for (std::size_t i = 0; i < n_species(); ++i)
    for (const Constraint &held : problems[i].constraints)
      if (const Interval values = range_of(held.value, coarse, {start.hi, start.hi});
          bounds[i] && (values.high < bounds[i]->low || values.low > bounds[i]->high))
        readers[i]->fail(keys::bounds, "a fixed value lies outside them");
  if (!scheme.flux->is_monotone &&
      ranges::any_of(bounds, [](const auto &own) { return own.has_value(); }))
    reader.fail(keys::numerical_flux, "this one is not monotone, so it cannot keep Bounds");
  if (flow && element.degree == max_degree)
    reader.fail(keys::degree, "the flux of a Flow has one degree more, so the limit is 7");
}

} // namespace plume
