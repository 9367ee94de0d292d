#include <plume/base/formula/coefficient.h>
#include <plume/fem/space/cell_functions.h>

namespace plume {
namespace {

class Tables {
public:
  Tables(const Space<double> &space, std::vector<PointVectors> values)
      : levels(std::move(values)), mesh(space.shared_mesh), cell_rule(space.points.rule),
        face_rule(space.face_rule), sides(mesh->n_cells()) {
    for (int f = 0; f < mesh->n_faces(); ++f) {
      sides[mesh->faces[f].inner.cell].emplace_back(f, mesh->faces[f].inner);
      if (!mesh->faces[f].at_boundary())
        sides[mesh->faces[f].outer.cell].emplace_back(f, mesh->faces[f].outer);
    }
  }

  Point value(const Point &x, int cell, double level) {
    const std::vector<Sample> &samples = samples_of(cell);
    const Sample *nearest = samples.data();
    double least = HUGE_VAL;
    for (const Sample &sample : samples)
      if (const double square = dot(sample.position - x, sample.position - x); square < least)
        std::tie(nearest, least) = std::pair(&sample, square);
    const auto at = [&](std::size_t i) {
      return (nearest->is_on_face ? levels[i].faces : levels[i].cells)[nearest->index];
    };
    const std::size_t first = std::min(static_cast<std::size_t>(level), levels.size() - 1);
    return first + 1 == levels.size()
               ? at(first)
               : at(first) + (level - static_cast<double>(first)) * (at(first + 1) - at(first));
  }

  const std::vector<PointVectors> levels;

private:
  struct Sample {
    Point position;
    std::size_t index;
    bool is_on_face;
  };

  const std::vector<Sample> &samples_of(int cell) {
    for (const auto &[known, samples] : recent)
      if (known == cell && !samples.empty())
        return samples;
    auto &[known, samples] = recent[oldest++ % recent.size()];
    known = cell;
    samples.clear();
    const CellGeometry<double> geometry = mesh->geometry(cell);
    for (int q = 0; q < cell_rule.size() && mesh->is_owned(cell); ++q)
      samples.push_back({geometry.position(cell_rule.points[q]),
                         std::size_t(cell) * cell_rule.size() + q, false});
    for (const auto &[f, side] : sides[cell])
      for (int q = 0; q < face_rule.size(); ++q)
        samples.push_back({geometry.position(point_on_side(*mesh, side, face_rule.points[q])),
                           std::size_t(f) * face_rule.size() + q, true});
    return samples;
  }

  std::shared_ptr<const Mesh> mesh;
  Quadrature<double> cell_rule;
  Quadrature<double> face_rule;
  /// For each cell, its faces and its side of each.
  std::vector<std::vector<std::pair<int, FaceSide>>> sides;
  /// A batch's points take turns among its cells.
  std::array<std::pair<int, std::vector<Sample>>, 2 * std::size_t(lanes)> recent;
  std::size_t oldest = 0;
};

/// The last argument is the cell's number, plus the level over the number of tables.
class TabulatedComponent : public Coefficient {
public:
  TabulatedComponent(std::shared_ptr<Tables> whole, int number)
      : tables(std::move(whole)), direction(number) {}

  void evaluate(int n, const Arguments &arguments, double *result) const override {
    for (int i = 0; i < n; ++i) {
      const double cell = std::floor(arguments[3][i]);
      const double level = (arguments[3][i] - cell) * static_cast<double>(tables->levels.size());
      result[i] = cell < 0 ? 0
                           : tables->value({arguments[0][i], arguments[1][i], arguments[2][i]},
                                           static_cast<int>(cell), level)[direction];
    }
  }

private:
  std::shared_ptr<Tables> tables;
  int direction;
};

} // namespace

Expressions tabulated(const Space<double> &space, std::vector<PointVectors> tables,
                      const Expression &level) {
  const Expression last = cell_number(space.mesh) + level / static_cast<double>(tables.size());
  const auto shared = std::make_shared<Tables>(space, std::move(tables));
  Expressions components;
  for (int d = 0; d < space.mesh.dim; ++d)
    components.emplace_back(std::make_shared<TabulatedComponent>(shared, d),
                            Expressions{Variable::x, Variable::y, Variable::z, last});
  return components;
}

} // namespace plume
