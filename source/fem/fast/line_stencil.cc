#include <plume/fem/fast/line_stencil.h>

#include <plume/fem/fast/neighbors.h>
#include <plume/fem/penalty.h>

namespace plume::kernels {
namespace {

enum Unit { of_value, of_slope, of_data };

/// What the integrands of a linear diffusion do on a face of a box's boundary. A kernel takes it
/// from them, so it knows no boundary condition itself.
struct SideLaw {
  /// The inflow's derivatives: by u, by grad u . n or LDG's z . n, and by the data.
  std::array<Quad, 3> inflow{};
  /// The same for what multiplies grad v . n, or for the jump that LDG lifts.
  std::array<Quad, 3> jump{};
};

/// An integrand's outputs for one unit input. Vectors point along the direction, times `normal`.
std::array<QuadSimd, outputs_a_side> response(const Integrand &integrand, const Face *face,
                                              Unit unit, int direction, double normal) {
  const SitePlan plan = face != nullptr ? plan_of(integrand, Site::boundary, face->patch)
                                        : plan_of(integrand, Site::cell, -1);
  std::map<Expression, Expression> inputs;
  for (int k = 0; k < 3 * int_size(plan.inputs); ++k) {
    const Port &port = plan.inputs[k / 3];
    const bool is_derived = port.kind == Port::value && port.block >= derived_block(0);
    const double along =
        (is_derived ? (port.block - derived_block(0)) % 3 : k % 3) == direction ? normal : 0;
    inputs[Expression::species(k)] =
        port.kind == Port::geometry
            ? integrand.measures[port.block].first({face != nullptr ? face->inner.cell : 0, face})
        : port.kind == Port::weight ? 1
        : port.kind == Port::normal ? along
        : port.kind == Port::gradient || is_derived
            ? along * double(unit == of_slope)
            : double(unit == (port.kind == Port::value ? of_value : of_data));
  }
  std::vector<QuadSimd> values(integrand.slots.size());
  for (std::size_t k = 0; k < plan.slots[0].size(); ++k) {
    const Expression value = substitute(plan.formulas[0][k], inputs);
    PLUME_ASSERT(value.is_constant() || face == nullptr);
    values[plan.slots[0][k]] = value.is_constant() ? value.value() : Quad(1.);
  }
  std::array<QuadSimd, outputs_a_side> outputs{};
  PointArrays<QuadSimd> arrays{plan.site, plan.patch, 1, int_size(values), {}};
  for (const QuadSimd &value : values)
    arrays.inputs.push_back(&value);
  arrays.outputs = outputs.data();
  integrand.evaluate(arrays);
  return outputs;
}

/// The form's coefficients must be constant.
SideLaw side_law(const Form &form, const Face &face) {
  const int direction = face.inner.face / 2;
  const double normal = 2 * (face.inner.face % 2) - 1;
  SideLaw law;
  for (const auto &integrand : form.integrands)
    for (const Unit unit : {of_value, of_slope, of_data}) {
      const auto outputs = response(*integrand, &face, unit, direction, normal);
      if (integrand->target == Integrand::Target::derived) {
        law.jump[unit] -= normal * get_lane(outputs[direction], 0);
      } else {
        law.inflow[unit] += get_lane(outputs[0], 0);
        law.jump[unit] += normal * get_lane(outputs[3 + direction], 0);
      }
    }
  return law;
}

/// What the diffusion operator depends on along one direction of a Cartesian cell.
template <class Number>
struct LineCell {
  struct End {
    /// Of the neighbour; zero at the boundary.
    Number width = 0.;
    double penalty = 0;
    int patch = -1;
    /// For LDG: whether the neighbour's other end has a Dirichlet condition.
    bool dirichlet_beyond = false;
    /// This is one of the faces that have such an end.
    const Face *face = nullptr;

    bool operator<(const End &b) const {
      return std::tie(width, penalty, patch, dirichlet_beyond) <
             std::tie(b.width, b.penalty, b.patch, b.dirichlet_beyond);
    }
  };

  bool operator<(const LineCell &b) const {
    return std::tie(direction, width, ends) < std::tie(b.direction, b.width, b.ends);
  }

  int direction = 0;
  Number width = 0.;
  std::array<End, 2> ends;
};

/// The one-dimensional operator on a cell with m coefficients, for D = d and unit cross-section.
/// Its columns are the coefficients of the lower neighbour, of the cell and of the upper neighbour,
/// and then the boundary data at both ends. Its rows are the m test functions, and then D grad u .
/// n at both ends.
///
/// LDG is an interior penalty method here: its averages are the downstream values, and its lifting
/// is a penalty m^2 / h, plus a coupling of the two ends where a cell lifts both.
template <class Number>
Matrix<Number> line_stencil(const LineCell<Number> &cell, const std::array<SideLaw, 2> &laws, int m,
                            const Number &d, const Scheme &scheme) {
  const bool ldg = scheme.diffusion == DiffusionMethod::ldg;
  const auto value = legendre_at_end<Number>;
  // The outward derivative of a Legendre polynomial is i (i + 1) times its value.
  const auto slope = [&](int i, int end) { return value(i, end) * (i * (i + 1.)); };
  const double cross = m % 2 == 1 ? m : -m; // the sum of value(i, 0) value(i, 1)
  const auto own_share = [&](int end) {
    return cell.ends[end].patch >= 0                       ? 1.
           : !ldg                                          ? 0.5
           : is_downstream_at(end, cell.direction, scheme) ? 1.
                                                           : 0.;
  };

  Matrix<Number> stencil(m + 2, 3 * m + 2);
  // Adds a multiple of the inner less the outer value at one end.
  const auto add_jump = [&](int row, int end, const Number &factor) {
    const bool is_side = cell.ends[end].patch >= 0;
    for (int j = 0; j < m; ++j) {
      stencil(row, m + j) += factor * value(j, end) *
                             (is_side ? static_cast<Number>(laws[end].jump[of_value]) : Number(1.));
      if (!is_side)
        stencil(row, 2 * m * end + j) -= factor * value(j, 1 - end);
    }
    if (is_side)
      stencil(row, 3 * m + end) += factor * static_cast<Number>(laws[end].jump[of_data]);
  };
  for (int end = 0; end < 2; ++end) {
    const auto &side = cell.ends[end];
    const SideLaw &law = laws[end];
    const int flux = m + end;
    const bool is_side = side.patch >= 0;
    // LDG's law takes z . n, and its jump is a plain one. That of a penalty method has D in both.
    const Number own = (is_side ? static_cast<Number>(law.inflow[of_slope]) * (ldg ? d : 1.)
                                : own_share(end) * d) /
                       cell.width;
    const Number other = is_side ? Number(0.) : (1 - own_share(end)) * d / side.width;
    const Number symmetric = is_side ? (ldg ? d : 1.) / cell.width : scheme.symmetry() * own;
    for (int j = 0; j < m; ++j) {
      stencil(flux, m + j) +=
          own * slope(j, end) + static_cast<Number>(law.inflow[of_value]) * value(j, end);
      stencil(flux, 2 * m * end + j) -=
          other * (slope(j, 1 - end) + (ldg && side.dirichlet_beyond ? cross : 0.) * value(j, end));
      add_jump(j, end, symmetric * slope(j, end));
    }
    stencil(flux, 3 * m + end) += static_cast<Number>(law.inflow[of_data]);
    add_jump(flux, end, -((is_side ? 0. : side.penalty) * d + (ldg ? m * m : 0.) * (own + other)));
    if (ldg)
      add_jump(flux, 1 - end, cross * own_share(1 - end) * own);
  }
  for (int i = 0; i < m; ++i) {
    for (int column = 0; column < stencil.columns; ++column)
      stencil(i, column) += value(i, 0) * stencil(m, column) + value(i, 1) * stencil(m + 1, column);
    for (int j = i % 2; j < m; j += 2) {
      const int lower = std::min(i, j);
      stencil(i, m + j) -= d / cell.width * value(i, 1) * value(j, 1) * (2. * lower * (lower + 1));
    }
  }
  return stencil;
}

template <class Number>
LineCell<Number> describe(const Discretization<Number> &discretization, int cell, int d) {
  const Mesh &mesh = discretization.space.mesh;
  const auto width = [&](int of) -> Number {
    if constexpr (std::is_same_v<Number, double>)
      return mesh.affine_maps[of].jacobian[d][d];
    else
      return affine_geometry<Number>(*mesh.coarse, mesh.cells[of].id).jacobian[d][d];
  };
  LineCell<Number> result{d, width(cell), {}};
  for (int end = 0; end < 2; ++end) {
    const Face &face = mesh.faces[mesh.face_at(cell, 2 * d + end)];
    auto &side = result.ends[end];
    side.patch = face.patch;
    side.face = &face;
    if (face.at_boundary() || discretization.scheme.diffusion != DiffusionMethod::ldg)
      side.penalty = penalty_scale(mesh, face, discretization.space.element, discretization.problem,
                                   discretization.scheme);
    if (face.at_boundary())
      continue;
    const int neighbor = Neighbors::across(mesh, cell, 2 * d + end);
    side.width = width(neighbor);
    // The neighbour may be a ghost, whose other faces the mesh does not list.
    const CellId &id = mesh.cells[neighbor].id;
    const int patch = mesh.coarse->link(static_cast<int>(id.root), 2 * d + end).patch;
    if (patch >= 0 && discretization.problem.boundaries[patch].holds_value())
      side.dirichlet_beyond =
          id.to_root(mesh.reference)(mesh.reference.faces[2 * d + end].centre)[d] == end;
  }
  return result;
}

} // namespace

Quad diffusivity_along(const Form &form, int direction) {
  Quad product = -1.;
  for (auto each = form.integrands.begin() + (form.transforms_u ? 1 : 0);
       each != form.integrands.end(); ++each)
    if (const int first = (*each)->target == Integrand::Target::derived ? 0 : 3;
        !plan_of(**each, Site::cell, -1).outputs.empty())
      product *= get_lane(response(**each, nullptr, of_slope, direction, 1)[first + direction], 0);
  return product;
}

template <class Number>
LineOperator<Number>::LineOperator(const Discretization<Number> &discretization, const Form &form)
    : dim(discretization.space.mesh.dim) {
  const Space<Number> &space = discretization.space;
  Vec<Number> diffusivities{};
  for (int d = 0; d < dim; ++d) {
    diffusivities[d] = static_cast<Number>(diffusivity_along(form, d));
    std::map<Vec<int>, std::vector<int>> by_other_degrees;
    for (int i = 0; i < space.n; ++i) {
      Vec<int> degrees = space.basis.degrees(i);
      degrees[d] = 0;
      by_other_degrees[degrees].push_back(i);
    }
    for (const auto &[degrees, line] : by_other_degrees)
      ranges::push_back(lines[d][line.size()], line);
  }

  std::map<LineCell<Number>, int> known;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (int d = 0; d < dim; ++d) {
      const auto [kind, is_new] = known.emplace(describe(discretization, cell, d), stencils.size());
      kinds.push_back(kind->second);
      if (!is_new)
        continue;
      std::array<SideLaw, 2> laws;
      for (int end = 0; end < 2; ++end)
        if (const Face *face = kind->first.ends[end].face; face->at_boundary())
          laws[end] = side_law(form, *face);
      stencils.emplace_back();
      for (int m = 1; m <= space.element.degree + 1; ++m)
        if (!lines[d][m].empty())
          stencils.back()[m] =
              line_stencil(kind->first, laws, m, diffusivities[d], discretization.scheme);
    }
}

template struct LineOperator<double>;
template struct LineOperator<Quad>;

} // namespace plume::kernels
