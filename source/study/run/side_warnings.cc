#include <plume/base/extreme.h>
#include <plume/base/formula/calculus.h>
#include <plume/fem/boundary_data.h>
#include <plume/study/run/side_warnings.h>

namespace plume {
namespace {

/// The solution at the centre of a boundary face.
struct FaceCentre {
  template <class Number>
  FaceCentre(const Space<Number> &space, const Vector<Number> &u, const FaceSide &side) : place(1) {
    constexpr double difference = 1e-5;
    const Mesh &mesh = space.mesh;
    const Point &x = mesh.reference.faces[side.face].centre;
    const auto value_at = [&](const Point &y) {
      return static_cast<double>(space.value(u, side.cell, convert<Number>(y)));
    };
    const LocalGeometry<double> local = mesh.geometry(side.cell).at(x);
    const Point area = local.area_vector(mesh.reference, side.face);
    value = value_at(x);
    for (int d = 0; d < mesh.dim; ++d) {
      Point shift{};
      shift[d] = difference;
      gradient[d] = (value_at(x + shift) - value_at(x - shift)) / (2 * difference);
    }
    gradient = local.gradient(gradient);
    depth = local.volume / norm(area);
    place.set(0, 0, local.position, mesh.cell_info(side.cell), 1 / norm(area) * area);
  }

  Places<double> place;
  double value;
  Point gradient{};
  /// |K| / |f|.
  double depth;
};

Point boundary_face_centre(const Mesh &mesh, int f) {
  const FaceSide &side = mesh.faces[f].inner;
  return mesh.geometry(side.cell).position(mesh.reference.faces[side.face].centre);
}

/// Of values at the quadrature points of all boundary faces.
template <class Number>
double mean_on_face(const FacePoints<Number> &faces, const Space<Number> &space,
                    const std::vector<Number> &values, int f) {
  double mean = 0;
  for (int q = 0; q < faces.size; ++q)
    mean +=
        static_cast<double>(space.face_rule.weights[q] * values[std::size_t(f) * faces.size + q]);
  return mean;
}

Expression square_of_speed(const Expressions &velocity) {
  return std::inner_product(velocity.begin(), velocity.end(), velocity.begin(), Expression());
}

} // namespace

template <class Number>
std::string SideWarnings<Number>::thin_layer(double time) const {
  // At degree 2 that is a layer of about a tenth of the cell.
  constexpr double large_share = 0.15;
  if (!problem.has_diffusion())
    return {};
  const FacePoints<Number> faces = boundary_points(space);
  const Expression across =
      normal_part(problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}));
  BoundaryData<Number> mismatch(part.discretization(), faces, [&](const BoundaryCondition &side) {
    return Expressions{side.holds_value() ? choose(across, side.data - Variable::u, 0.) : 0.};
  });
  const std::vector<Number> &gaps =
      mismatch.at(static_cast<Number>(time - switch_margin(time)), &u)[0];
  Extreme largest;
  for (int f = 0; f < mesh.n_boundary_faces; ++f) {
    const Point centre = boundary_face_centre(mesh, f);
    const bool is_axis = mesh.is_weighted() && centre[0] < 1e-9 * mesh.coarse->upper[0];
    largest.include(is_axis ? 0 : std::abs(mean_on_face(faces, space, gaps, f)), centre);
  }
  largest = largest.over(mesh.comm);
  if (!(largest.value > large_share * range_of_u))
    return {};
  return fmt::format("the boundary layer at {} is thinner than its cell: {} misses the side's "
                     "value by {:.3g}, and the flux there may be far off. Refine towards that "
                     "side, with Mesh/Refine where or Adaptivity",
                     point_text(largest.place, mesh.dim), name, largest.value);
}

/// A flux r that the polynomial misses shifts its trace by about r / (D / l + a + |V . n|), where
/// l = h / (k + 1)^2 is the depth that it resolves.
template <class Number>
std::string SideWarnings<Number>::thin_skin(double time) const {
  constexpr double large_share = 0.03;
  const Expression factor =
      species_in({problem.diffusivity_factor}).empty() ? problem.diffusivity_factor : 0.;
  std::map<int, Formulas<double>> formulas;
  Extreme largest;
  for (int f = 0;
       f < mesh.n_boundary_faces && problem.has_diffusion() && problem.coupled_flux.empty() &&
       problem.drive.empty() && !problem.traits.storage_may_vanish;
       ++f) {
    const BoundaryCondition &side = problem.boundaries[mesh.faces[f].patch];
    if (side.holds_value() ||
        (side.data.is(0) && side.coupled_data.is(0) && side.coefficient.is(0)))
      continue;
    if (formulas.count(mesh.faces[f].patch) == 0) {
      const Expression g = side.data + side.coupled_data;
      Expressions outputs = problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz});
      outputs.resize(3);
      outputs.insert(outputs.end(), {factor, side.inflow(normal_part(problem.flux.components)),
                                     side.coefficient + call(Op::abs, derivative(g, Variable::u)) +
                                         call(Op::abs, normal_part(problem.flux.speed()))});
      // A flux that follows other species is not judged.
      formulas
          .try_emplace(mesh.faces[f].patch, species_in(outputs).empty() ? outputs : Expressions(6))
          .first->second.set_time(time - switch_margin(time));
    }
    const FaceCentre centre(space, u, mesh.faces[f].inner);
    const double *const *at =
        formulas.at(mesh.faces[f].patch).evaluate(centre.place, &centre.value);
    const Point conormal = at[3][0] * Point{at[0][0], at[1][0], at[2][0]};
    const double across = dot(conormal, centre.place.normal(0));
    if (across > 0)
      largest.include(std::abs(at[4][0] - dot(conormal, centre.gradient)) /
                          (across * power(space.element.degree + 1, 2) / centre.depth + at[5][0]),
                      centre.place.position(0));
  }
  if (largest = largest.over(mesh.comm); !(largest.value > large_share * range_of_u))
    return {};
  return fmt::format(
      "the flux at {} enters a layer that is thinner than its cell, so {} there may be off by up "
      "to {:.2g}. Refine towards that side, with Mesh/Refine where or Adaptivity",
      point_text(largest.place, mesh.dim), name, largest.value);
}

template <class Number>
std::string SideWarnings<Number>::inflow_through_neumann_side(const Expressions &given_speed,
                                                              const Interval &run) const {
  // A field from a file crosses its walls by less than this share of its speed.
  constexpr double noise = 0.02;
  Expressions velocity = problem.flux.speed();
  if (!problem.has_convection() || !problem.any_side(&BoundaryCondition::holds_slope) ||
      !species_in(velocity).empty())
    return {};
  const int n_times = (variables_of(velocity) & bit(Variable::t)) != 0 && run.width() > 0 ? 13 : 1;
  const FacePoints<Number> faces = boundary_points(space);
  // A side with the data `exact` is meant.
  BoundaryData<Number> speeds(part.discretization(), faces, [&](const BoundaryCondition &side) {
    const bool is_open = side.holds_slope() && side.slope.is(0) && !side.inflow_value;
    return Expressions{is_open ? -normal_part(velocity) : 0., square_of_speed(velocity)};
  });
  Extreme inflow;
  int patch = -1;
  double fastest = 0;
  for (int i = 0; i < n_times; ++i) {
    const auto &values =
        speeds.at(static_cast<Number>(run.low + run.width() * (i + 0.37) / n_times), &u);
    for (int f = 0; f < mesh.n_boundary_faces; ++f) {
      const double mean = mean_on_face(faces, space, values[0], f);
      for (int q = 0; q < faces.size; ++q)
        fastest =
            std::max(fastest, static_cast<double>(values[1][std::size_t(f) * faces.size + q]));
      patch = mean > std::max(inflow.value, 0.) ? mesh.faces[f].patch : patch;
      inflow.include(mean, boundary_face_centre(mesh, f));
    }
  }
  const Extreme largest = inflow.over(mesh.comm);
  patch = static_cast<int>(
      mesh.comm.max(inflow.value == largest.value && inflow.place == largest.place ? patch : -1.));
  // In a closed cavity, all of the boundary is at rest.
  Formulas<double> inside({at_uniform_state(square_of_speed(given_speed), range_of_u)});
  inside.set_time(run.low + 0.37 * run.width());
  Places<double> place(1);
  for (int cell = 0; cell < mesh.n_owned && patch >= 0; ++cell) {
    place.set(0, 0, mesh.centre(cell), mesh.cell_info(cell));
    fastest = std::max(fastest, 1e-2 * inside.evaluate(place)[0][0]);
  }
  fastest = std::sqrt(mesh.comm.max(fastest));
  if (patch < 0 || !(largest.value > noise * fastest))
    return {};
  return fmt::format(
      "the flow enters through the Neumann side {} near {}, and brings in whatever {} is there. "
      "For clean inflow, give that side a Dirichlet value or a Total flux, or make it Open",
      mesh.coarse->boundaries.groups_of(patch)[0].label(), point_text(largest.place, mesh.dim),
      name);
}

template struct SideWarnings<double>;
template struct SideWarnings<Quad>;

} // namespace plume
