#include <plume/solve/characteristic/outlet_layers.h>

#include <plume/mesh/point_search.h>

namespace plume {
namespace {

/// A layer decays as exp(-distance / l), with l = n.D n / V.n. Its cells reach so many l from the
/// outlet, and at least the second number, within half of the domain.
constexpr double usual_depth = 14;
constexpr double least_depth = 10;
/// The cell Peclet number over (k + 1)^2, beyond which the mesh does not see a layer.
constexpr double most_peclet = 2;
/// The least V.n / |V| at an outlet, and at a face through which fluid leaves a layer.
constexpr double least_outlet_sine = 0.1;
constexpr double least_leak_sine = 0.01;
/// If the fluid spreads the layers over more of the domain than this, it keeps its paths.
constexpr double most_of_domain = 0.6;

/// A well's layer holds the water that it takes in this share of a step, so a step flushes it. On
/// the five-spot with 20 steps a pore volume, the produced value errs by 0.010 without a layer, and
/// by 0.004 with this one.
constexpr double share_of_step = 0.6;
/// For that, an automatic step counts as this share of the run.
constexpr double usual_step = 0.01;
constexpr double most_around_wells = 0.1;
/// In diameters of the well's cell. A layer of that cell alone would be worse than none.
constexpr double least_reach = 1.7;

bool holds_layer(const BoundaryCondition &side) {
  return side.holds_value() || side.has_coefficient();
}

/// Grows the layers from their outlets, against the flow by their depth and with it to the end.
class LayerSearch {
public:
  LayerSearch(const Space<double> &functions, const Problem &equation, const TimeSettings &settings,
              const std::vector<OutletLayers::Pump> &pumps)
      : space(functions), mesh(space.mesh), problem(equation), sines(mesh.n_faces()),
        marks(2 * std::size_t(mesh.n_cells()), -HUGE_VAL) {
    const std::vector<double> depths = measure_faces(settings);
    // A well keeps only the cells whose water it takes.
    surround(pumps, share_of_step * (settings.is_controlled ? usual_step * settings.duration
                                                            : settings.given_step));
    repeat([&] { return drop_leaking_cells(); });
    for (int f = 0; f < mesh.n_boundary_faces; ++f)
      if (depths[f] > 0)
        raise(mesh.faces[f].inner.cell, depths[f] - width_at(mesh.faces[f]) / 2,
              mesh.faces[f].patch);
    repeat([&] { return spread(); });
  }

  int outlet_of(int cell) const { return static_cast<int>(std::max(marks[2 * cell + 1], -1.)); }

private:
  Point centre_of(const FaceSide &side) const {
    const Point middle = ReferenceCell::get(mesh.dim - 1, mesh.reference.shape).centre;
    return mesh.geometry(side.cell).position(point_on_side(mesh, side, middle));
  }

  double width_at(const Face &face) const {
    return mesh.volumes[face.inner.cell] / norm(mesh.area_vector(face.inner.cell, face.inner.face));
  }

  /// Finds the sines. Returns the depth of the layer at each boundary face, or zero.
  std::vector<double> measure_faces(const TimeSettings &settings) {
    constexpr int n_times = 9;
    const Expressions &velocity = problem.flux.velocity;
    Expression square;
    for (const Expression &component : velocity)
      square = square + component * component;
    Formulas<double> formulas(
        {normal_part(velocity), call(Op::sqrt, square),
         normal_part(problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}))});
    const int n_samples =
        (variables_of(velocity) & bit(Variable::t)) != 0 && !problem.solute ? n_times : 1;
    const std::vector<Point> points = gauss<double>(mesh.dim - 1, mesh.reference.shape, 2).points;
    Places<double> places(int_size(points));
    std::vector<double> depths(mesh.n_boundary_faces);
    for (int f = 0; f < mesh.n_faces(); ++f) {
      const FaceSide &side = mesh.faces[f].inner;
      const CellGeometry<double> geometry = mesh.geometry(side.cell);
      const CellInfo cell_info = mesh.cell_info(side.cell);
      const Point area = mesh.area_vector(side.cell, side.face);
      for (int q = 0; q < places.size(); ++q)
        places.set(q, 0,
                   just_inside(geometry.position(point_on_side(mesh, side, points[q])), cell_info),
                   cell_info, 1 / norm(area) * area);
      for (int i = 0; i < n_samples; ++i) {
        formulas.set_time(settings.start + settings.duration * (i + 0.5) / n_times);
        const double *const *at = formulas.evaluate(places);
        for (int q = 0; q < places.size(); ++q) {
          const double sine = at[1][q] > 0 ? at[0][q] / at[1][q] : 0;
          sines[f] = hull(sines[f], {sine, sine});
          if (f < mesh.n_boundary_faces && sine > least_outlet_sine)
            depths[f] = std::max(depths[f], depth_at(mesh.faces[f], places.normal(q),
                                                     at[2][q] / at[0][q], at[2][q] / at[1][q]));
        }
      }
    }
    return depths;
  }

  /// The lengths are D / V.n and D / |V|.
  double depth_at(const Face &face, const Point &normal, double thickness,
                  double diffusion_length) const {
    double half = 0;
    for (int d = 0; d < mesh.dim; ++d)
      half += std::abs(normal[d]) * (mesh.coarse->upper[d] - mesh.coarse->lower[d]) / 2;
    return holds_layer(problem.boundaries[face.patch]) && least_depth * thickness <= half &&
                   width_at(face) <=
                       most_peclet * power(space.element.degree + 1, 2) * diffusion_length
               ? std::min(usual_depth * thickness, half)
               : 0;
  }

  /// Takes the cells nearest to the wells, as far as they hold what those pump in that time.
  void surround(const std::vector<OutletLayers::Pump> &own, double time) {
    constexpr int n_bisections = 30;
    // Cells at equal distances must stay together, whatever the round-off.
    constexpr double slack = 1e-6;
    const std::vector<OutletLayers::Pump> pumps = mesh.comm.gather(own);
    if (pumps.empty())
      return;
    double most_rate = 0;
    double pumped = 0;
    for (const OutletLayers::Pump &pump : pumps) {
      most_rate = std::max(most_rate, pump.rate);
      pumped += pump.rate * time;
    }
    // Those that a layer has in any case are negative.
    std::vector<double> distances(mesh.n_owned, HUGE_VAL);
    for (const auto &[centre, diameter, rate] : pumps) {
      const double scale = std::pow(most_rate / rate, 1. / mesh.dim);
      for (int cell = 0; cell < mesh.n_owned; ++cell) {
        const double distance = norm(mesh.centre(cell) - centre);
        distances[cell] =
            std::min(distances[cell], distance < least_reach * diameter ? -1 : scale * distance);
      }
    }
    Interval reach{0, norm(mesh.coarse->upper - mesh.coarse->lower)};
    for (int i = 0; i < n_bisections; ++i) {
      const double middle = (reach.low + reach.high) / 2;
      double volume = 0;
      for (int cell = 0; cell < mesh.n_owned; ++cell)
        if (const int slot = space.layout.slot(cell); distances[cell] < middle)
          volume += space.mass.volume(slot / lanes)[slot % lanes];
      const bool is_too_far =
          mesh.comm.sum(volume) > std::min(pumped, most_around_wells * space.total_capacity);
      (is_too_far ? reach.high : reach.low) = middle;
    }
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      if (distances[cell] < (1 - slack) * reach.low)
        raise(cell, 0, problem.n_patches());
  }

  template <class Pass>
  void repeat(const Pass &changes_marks) {
    do
      fetch_ghost_values(space, 2, marks);
    while (mesh.comm.any(changes_marks()));
  }

  bool leaks(int face, bool from_inner) const {
    return (from_inner ? sines[face].high : -sines[face].low) > least_leak_sine;
  }

  bool drop_leaking_cells() {
    bool has_shrunk = false;
    for (int f = 0; f < mesh.n_faces(); ++f)
      for (const bool is_outwards : {true, false}) {
        const Face &face = mesh.faces[f];
        const int from = is_outwards ? face.inner.cell : face.outer.cell;
        const int to = is_outwards ? face.outer.cell : face.inner.cell;
        if (from < 0 || !mesh.is_owned(from) || outlet_of(from) < 0 || !leaks(f, is_outwards) ||
            (to >= 0 && outlet_of(to) >= 0))
          continue;
        marks[2 * from] = marks[2 * from + 1] = -HUGE_VAL;
        has_shrunk = true;
      }
    return has_shrunk;
  }

  bool raise(int cell, double reach, double patch) {
    if (!mesh.is_owned(cell) ||
        std::pair(reach, patch) <= std::pair(marks[2 * cell], marks[2 * cell + 1]))
      return false;
    marks[2 * cell] = reach;
    marks[2 * cell + 1] = patch;
    return true;
  }

  bool spread() {
    bool has_grown = false;
    for (int f = mesh.n_boundary_faces; f < mesh.n_faces(); ++f)
      for (const bool is_outwards : {true, false}) {
        const Face &face = mesh.faces[f];
        const FaceSide &from = is_outwards ? face.inner : face.outer;
        const FaceSide &to = is_outwards ? face.outer : face.inner;
        if (outlet_of(from.cell) < 0)
          continue;
        const auto distance = [&](const FaceSide &side) {
          return norm(centre_of(side) - mesh.centre(side.cell));
        };
        // A face at the very depth stays outside, whatever the round-off.
        const double at_face = marks[2 * from.cell] - 1.001 * distance(from);
        if (at_face > 0 || leaks(f, is_outwards))
          has_grown = raise(to.cell, at_face - distance(to), marks[2 * from.cell + 1]) || has_grown;
      }
    return has_grown;
  }

  const Space<double> &space;
  const Mesh &mesh;
  const Problem &problem;
  /// Of V.n / |V| at each face, over the run.
  std::vector<Interval> sines;
  /// For each cell, the depth that is left at its centre, and the outlet.
  std::vector<double> marks;
};

} // namespace

OutletLayers::OutletLayers(const Space<double> &functions, Problem &problem, const Scheme &scheme,
                           int field, const TimeSettings &settings, const Expression &path_source,
                           const std::vector<OutletLayers::Pump> &pumps)
    : space(functions), n_patches(problem.n_patches()), outlets(space.mesh.n_cells(), -1) {
  // Order 1 is the paper's scheme.
  if (settings.order == 1 || !problem.has_convection() || !problem.has_diffusion() ||
      !problem.diffusivity_factor.is(1) ||
      !space.mesh.comm.any(ranges::any_of(problem.boundaries, holds_layer) || !pumps.empty()))
    return;
  const Mesh &mesh = space.mesh;
  const LayerSearch search(space, problem, settings, pumps);
  std::map<Point, double> indicator;
  double volume = 0;
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    if (search.outlet_of(cell) >= 0) {
      indicator[mesh.centre(cell)] = 1;
      volume += mesh.is_owned(cell) ? mesh.volumes[cell] : 0;
    }
  if (volume = mesh.comm.sum(volume); volume == 0 || volume > most_of_domain * mesh.volume)
    return;
  for (int cell = 0; cell < mesh.n_cells(); ++cell)
    outlets[cell] = search.outlet_of(cell);
  problem.term_formulas.push_back({term_name, cell_values(indicator)});
  problem.term_formulas.push_back({term_name, path_source});
  term = make_term<double>({space, problem, scheme, field}, find_registered<TermType>(term_name));
}

std::vector<double> OutletLayers::restore(const Vector<double> &old, Vector<double> &moved) const {
  std::vector<double> gains(n_patches + 1);
  for (int cell = 0; cell < space.mesh.n_owned; ++cell) {
    if (outlets[cell] < 0)
      continue;
    const int batch = space.layout.slot(cell) / lanes;
    const std::size_t first = space.offset(batch);
    gains[outlets[cell]] +=
        (space.mass.integral(batch, &old[first]) -
         space.mass.integral(batch, &moved[first]))[space.layout.slot(cell) % lanes];
    for (int i = 0; i < space.n; ++i)
      space.entry(moved, cell, i) = space.coefficient(old, cell, i);
  }
  return gains;
}

void OutletLayers::book(Stage<double> stage, Vector<double> &u, double weight,
                        std::vector<double> &amounts) const {
  std::vector<double> rates(amounts.size());
  stage.budget = rates.data();
  Vector<double> gain = space.make_vector();
  Operator<double>(space, std::vector{&term->residual()}).apply(stage, u, gain);
  for (std::size_t p = 0; p < amounts.size(); ++p)
    amounts[p] -= weight * rates[p];
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    if (outlets[cell] >= 0)
      amounts[outlets[cell]] +=
          (outlets[cell] < n_patches ? -weight : weight) * space.coefficient(gain, cell, 0);
}

} // namespace plume
