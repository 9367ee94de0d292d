#include <plume/mesh/element/quadrature.h>
#include <plume/physics/natural_inflow.h>
#include <plume/physics/normal_flux.h>

namespace plume {
namespace {

/// The residual alone lets unresolved modes grow along the side. So u_out is blended with the
/// cell's mean, as a finite volume method would take it, once the jumps on the cell's faces exceed
///   rough_share (the deviation within the cell) + (the range of u) (h / L)^(k/2 + 1).
/// The second term spares smooth extrema. The share is a third of what let a box of skewed
/// triangles grow, at degrees 1 to 5 and with flows at all angles.
constexpr double rough_share = 0.1;
/// Cells along the axes pass their traces on along the side, and need it far less.
constexpr double allowance_on_boxes = 4;
/// Below this cell Peclet number, diffusion damps those modes.
constexpr double least_peclet = 10;

const Expressions normal_variables{Variable::nx, Variable::ny, Variable::nz};

/// |K| / |f|.
double width_at(const Mesh &mesh, const Face &face) {
  return mesh.volumes[face.inner.cell] / norm(mesh.area_vector(face.inner.cell, face.inner.face));
}

/// The faces with a diffusive flux through which the flow may ever enter.
struct Inlets {
  /// Collective.
  explicit Inlets(const Equation &equation)
      : is_inlet(equation.mesh.n_boundary_faces), n_of_cell(equation.mesh.n_cells()) {
    const auto &[mesh, element, n_points, problem, scheme, field] = equation;
    // A formula that may change counts as the worst case.
    const auto steady = [](const Expression &formula, double worst) {
      return formula.depends_only_on(place_variables) ? formula : worst;
    };
    Formulas<double> formulas(
        {steady(normal_part(problem.flux.speed()), -1e100),
         steady(normal_part(problem.diffusivity.times(normal_variables)), 0)});
    const Quadrature<double> rule = gauss<double>(mesh.dim - 1, element.shape, n_points);
    Places<double> places(rule.size());
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const Face &face = mesh.faces[f];
      const BoundaryCondition &side = problem.boundaries[face.patch];
      if (!side.holds_diffusive_flux())
        continue;
      for (int q = 0; q < rule.size(); ++q) {
        const auto local =
            mesh.geometry(face.inner.cell).at(point_on_side(mesh, face.inner, rule.points[q]));
        const Point area = local.area_vector(mesh.reference, face.inner.face);
        places.set(q, 0, local.position, mesh.cell_info(face.inner.cell), 1 / norm(area) * area);
      }
      const double *const *at = formulas.evaluate(places);
      for (int q = 0; q < rule.size(); ++q) {
        is_inlet[f] = is_inlet[f] || at[0][q] < 0;
        may_be_convective =
            may_be_convective ||
            (!side.inflow_value && least_peclet * at[1][q] < -at[0][q] * width_at(mesh, face));
      }
      n_of_cell[face.inner.cell] += is_inlet[f] ? 1 : 0;
    }
    exist = mesh.comm.any(ranges::contains(is_inlet, true));
    may_be_convective = mesh.dim > 1 && mesh.comm.any(may_be_convective);
  }

  std::vector<bool> is_inlet;
  std::vector<int> n_of_cell;
  /// These two hold for the whole mesh. The second is whether a cell Peclet number may be large.
  bool exist = false;
  bool may_be_convective = false;
};

/// The value that the flow brings in through a side with a diffusive flux. With the inner trace
/// alone, a cell would extrapolate its own polynomial for ever. So the value differs from the trace
/// by a multiple of the condition's residual, which vanishes for the true solution:
///   u_out = u - l (D grad u . n + a u - g) / (n.D n + a l).
/// In 1D, l = h / (k + 1)^2 makes the trace obey the equation with the condition's own slope. Below
/// a cell Peclet number of 1, l falls in proportion, as diffusion then holds the condition. On an
/// open side, u_out is given.
///
/// Convection has F(u) . n there, so this adds the rest of Godunov's flux. For a method without
/// that term it `pulls` instead: it lets fluid of that value enter over Stage::step, but no more of
/// it than takes the trace to u_out.
class NaturalInflow : public IntegrandOf<NaturalInflow> {
public:
  NaturalInflow(const Equation &equation, Inlets found, std::shared_ptr<const Surroundings> known,
                bool is_pull)
      : IntegrandOf(equation), element(equation.element), inlets(std::move(found)),
        around(std::move(known)), pulls(is_pull) {
    linearity = problem.flux.is_nonlinear() ? nonlinear : affine;
    for (const BoundaryCondition &side : problem.boundaries) {
      follows_species.push_back(!species_in({side.coupled_data}).empty());
      if (side.holds_diffusive_flux() && !side.coupled_data.is(0))
        linearity = nonlinear;
    }
  }

  bool covers(const Face &face) const override {
    return inlets.is_inlet[&face - mesh.faces.data()];
  }

  template <class T>
  void boundary(const At<T> &at) const {
    const BoundaryCondition &side = problem.boundaries[at.patch()];
    if (!side.holds_diffusive_flux())
      return;
    const NormalFlux<T> f = normal_flux(at);
    const auto [outflow, speed] = f(at(u));
    const T inward = larger(-speed, T{});
    T outside = side.inflow_value ? at(open_value) : at(u) + gap(at, inward);
    if (const std::optional<Interval> &bounds = around->bounds)
      outside = smaller(larger(outside, splat<T>(bounds->low)), splat<T>(bounds->high));
    if (pulls)
      at.submit_value((outside - at(u)) * smaller(inward, at(most_depth) / at.arrays.step));
    else
      at.submit_value(outflow - godunov_flux(f, at(u), outside));
  }

private:
  /// u_out - u.
  template <class T>
  T gap(const At<T> &at, const T &inward) const {
    const Vec<T> conormal = at(conormal_vector);
    const T diffusivity = dot(conormal, at.normal());
    const T a = at(coefficient);
    // Where the condition says nothing, as without diffusion, it becomes one on the slope.
    const auto has_law = diffusivity + a > T{};
    const T d = select(has_law, diffusivity, splat<T>(1.));
    const T flux = select(has_law, dot(conormal, at(grad_u)), dot(at.normal(), at(grad_u)));
    const T given = follows_species[at.patch()] ? flux : select(has_law, at(inflow), at(slope));

    const T h = at(width);
    const T diffusion_length = diffusivity / larger(inward, splat<T>(1e-200));
    const T depth = depth_share * h * h / larger(h, diffusion_length);
    const T fitted = depth * (given - flux) / larger<T>(d + a * depth, splat<T>(1e-290));
    if (!inlets.may_be_convective)
      return fitted;
    const T to_centre = (element.shape == Shape::simplex ? mesh.dim / (mesh.dim + 1.) : 0.5) * h;
    const T plain = (to_centre * given + d * (at(mean) - at(u))) / (d + a * to_centre);
    const T convective = larger<T>(1. - least_peclet * diffusion_length / h, T{});
    return fitted + at(roughness) * convective * (plain - fitted);
  }

  /// From 0 where a cell's polynomial fits those of its neighbours, to 1 where it does not.
  double roughness_of(int cell) const {
    if (around->jumps.empty())
      return 0;
    const double harmless =
        rough_share * around->deviations[cell] +
        (around->range.high - around->range.low) *
            std::pow(mesh.volumes[cell] / mesh.volume, (element.degree + 2.) / (2 * mesh.dim));
    const double jump = around->jumps[cell] / (mesh.cartesian ? allowance_on_boxes : 1);
    return jump <= harmless ? 0 : jump >= 2 * harmless ? 1 : jump / harmless - 1;
  }

  const Element element;
  const Inlets inlets;
  const std::shared_ptr<const Surroundings> around;
  const bool pulls;
  /// l over |K| / |f| is the inverse of the constant in the trace inequality.
  const double depth_share =
      (element.shape == Shape::simplex ? element.dim / double(element.degree + element.dim)
                                       : 1. / (element.degree + 1)) /
      (element.degree + 1);
  /// A side whose data follows other species does not pull.
  std::vector<bool> follows_species;
  const Input u = read({Variable::u});
  const Input mean = read(Port{Port::mean, field}.symbol());
  const VectorInput grad_u = read_gradient(field);
  const NormalFluxInput normal_flux{*this, {normal_part(problem.flux.components)}};
  const VectorInput conormal_vector = read_vector(problem.diffusivity.times(normal_variables));
  const Input coefficient = read_on_sides([](const auto &side) { return side.coefficient; });
  const Input slope = read_on_sides([](const auto &side) { return side.slope; });
  const Input open_value =
      read_on_sides([](const auto &side) { return side.inflow_value.value_or(0.); });
  const Input inflow = read_on_sides([&](const BoundaryCondition &side) {
    return side.kind->inflow(side, Port{Port::data, field}.symbol() + side.coupled_data, 0.);
  });
  const Input width = read(geometry([&](const Location &at) { return width_at(mesh, *at.face); }));
  const Input roughness = read(geometry([&](const Location &at) { return roughness_of(at.cell); },
                                        inlets.may_be_convective));
  const Input most_depth =
      read(problem.capacity * geometry([&](const Location &at) {
             return depth_share * width_at(mesh, *at.face) / inlets.n_of_cell[at.cell];
           }));
};

Form make_pull(const Equation &equation) {
  Form form{{convection_part, "Problem/Flux or Velocity"}};
  add_natural_inflow(equation, form, true);
  return form;
}

/// The characteristic method takes this in place of convection.
const Registration<TermType> term{{"pulled inflow", make_pull, true}};

} // namespace

void add_natural_inflow(const Equation &equation, Form &form, bool pulls) {
  const Inlets inlets(equation);
  if (!inlets.exist)
    return;
  form.surroundings = std::make_shared<Surroundings>();
  if (inlets.may_be_convective)
    form.surroundings->watched = [n = inlets.n_of_cell](const Face &face) {
      return !face.at_boundary() && n[face.inner.cell] + n[face.outer.cell] > 0;
    };
  form.traits.freezes = inlets.may_be_convective;
  form.integrands.push_back(
      std::make_shared<NaturalInflow>(equation, inlets, form.surroundings, pulls));
}

} // namespace plume
