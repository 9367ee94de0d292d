#include <plume/forms/terms.h>

namespace plume::forms {
namespace {

/// The members of dealii::FEValues and dealii::FEFaceValues that the forms use, for any shape and
/// number type.
template <class Number>
class StandInValues {
public:
  StandInValues(const Space<Number> &functions, const Quadrature<Number> &points)
      : n_quadrature_points(points.size()), dofs_per_cell(functions.n), space(functions),
        rule(points), measures(n_quadrature_points),
        gradients(n_quadrature_points * dofs_per_cell) {}

  Number shape_value(unsigned i, unsigned q) const { return table->values[q * dofs_per_cell + i]; }
  const Vec<Number> &shape_grad(unsigned i, unsigned q) const {
    return gradients[q * dofs_per_cell + i];
  }
  Number JxW(unsigned q) const { return measures[q]; }

  /// On a whole cell if the side has no embedding. The outer side of a face takes the inner's
  /// areas.
  void reinit(const FaceSide &side, const StandInValues *inner, Places<Number> &places) {
    const Mesh &mesh = space.mesh;
    auto &[points, shapes] = tables[side.embedding];
    if (points.empty()) {
      for (const Vec<Number> &x : rule.points)
        points.push_back(side.embedding < 0 ? x : mesh.embeddings[side.embedding](x));
      shapes = {space.basis, points};
    }
    table = &shapes;
    const auto geometry = mesh.geometry<Number>(side.cell);
    const Home home = mesh.home(side.cell);
    places.resize(rule.size());
    for (int q = 0; q < rule.size(); ++q) {
      const LocalGeometry<Number> local = geometry.at(points[q]);
      const Vec<Number> area =
          side.embedding < 0 ? Vec<Number>{} : local.area_vector(mesh.reference, side.face);
      const Number size = side.embedding < 0 ? local.volume : norm(area);
      measures[q] = inner != nullptr ? inner->measures[q] : rule.weights[q] * size;
      places.set(q, 0, local.position, home, (1. / size) * area);
      for (unsigned k = q * dofs_per_cell; k < (q + 1) * dofs_per_cell; ++k)
        gradients[k] = local.gradient(shapes.gradients[k]);
    }
  }

  const unsigned n_quadrature_points;
  const unsigned dofs_per_cell;

private:
  const Space<Number> &space;
  const Quadrature<Number> &rule;
  /// For each embedding, the points in the cell and the basis there.
  std::map<int, std::pair<std::vector<Vec<Number>>, Tabulation<Number>>> tables;
  const Tabulation<Number> *table = nullptr;
  std::vector<Number> measures;
  std::vector<Vec<Number>> gradients;
};

/// Likewise for dealii::FEInterfaceValues.
template <class Number>
struct StandInInterfaceValues {
  const StandInValues<Number> &get_fe_face_values(unsigned side) const { return sides[side]; }
  bool at_boundary() const { return is_at_boundary; }

  std::array<StandInValues<Number>, 2> sides;
  bool is_at_boundary = false;
};

/// Visits the cells and faces that the mesh lists.
template <class Real>
class StandInLoop {
public:
  using Number = Real;
  using CellValues = StandInValues<Number>;
  using InterfaceValues = StandInInterfaceValues<Number>;

  explicit StandInLoop(const Space<Number> &space)
      : mesh(space.mesh), on_cell(space, space.points.rule), on_face{{{{space, space.face_rule},
                                                                       {space, space.face_rule}}}} {
  }

  void run(Form<StandInLoop> &form, Assembler<Number> &assembler) {
    const auto visit = [&](int index, int patch, int n_sides, std::array<int, 2> cells,
                           const auto &integrate) {
      site.symmetry = mesh.coarse->symmetry;
      site.index = index;
      site.patch = patch;
      site.n_sides = n_sides;
      site.cells = cells;
      site.homes = {mesh.home(cells[0]), mesh.home(cells[n_sides - 1])};
      CopyData<Number> data;
      assembler.work(site, {}, integrate, scratch, data);
      assembler.copy(data);
    };
    for (int cell = 0; cell < mesh.n_owned; ++cell) {
      on_cell.reinit({cell, 0, -1}, nullptr, site.places[0]);
      visit(cell, -1, 1, {cell, -1},
            [&](Local<Number> &local) { form.cell(on_cell, site, local); });
    }
    for (int f = 0; f < mesh.n_faces() && form.has_faces; ++f) {
      const Face &face = mesh.faces[f];
      on_face.is_at_boundary = face.at_boundary();
      on_face.sides[0].reinit(face.inner, nullptr, site.places[0]);
      if (!face.at_boundary())
        on_face.sides[1].reinit(face.outer, on_face.sides.data(), site.places[1]);
      visit(f, face.patch, face.at_boundary() ? 1 : 2, {face.inner.cell, face.outer.cell},
            [&](Local<Number> &local) {
              face.at_boundary() ? form.boundary(on_face, site, local)
                                 : form.face(on_face, site, local);
            });
    }
  }

private:
  const Mesh &mesh;
  CellValues on_cell;
  InterfaceValues on_face;
  Site<Number> site;
  Local<Number> scratch;
};

} // namespace

template <class Number>
TermPointer<Number> make_term(Kind kind, const Discretization<Number> &discretization) {
  if constexpr (std::is_same_v<Number, double>)
    if (auto term = make_term_on_dealii(kind, discretization))
      return term;
  return make_term_on(std::make_shared<StandInLoop<Number>>(discretization.space), kind,
                      discretization);
}

template TermPointer<double> make_term(Kind, const Discretization<double> &);
template TermPointer<Quad> make_term(Kind, const Discretization<Quad> &);

} // namespace plume::forms
