#include <plume/fem/term.h>
#include <plume/mesh/point_search.h>

#include <fmt/format.h>

namespace plume {
namespace {

/// R = sum of rate(t) v(x(t)). The cells that meet at a point share it equally.
class PointLoads : public Term<double> {
public:
  explicit PointLoads(const Discretization<double> &discretization)
      : Term(discretization, nullptr, {other_part}), formulas(outputs(what.problem.loads), {}),
        shapes(space.n) {
    traits.key = "a rate at a point";
    traits.is_linear = traits.is_local = traits.is_diffusive = traits.is_symmetric = true;
    evaluator =
        evaluator_of<double>(space, [this](const Stage<double> &stage, const Vector<double> &,
                                           Vector<double> &sum) { add(stage, sum); });
    derivatives[what.field] = std::make_unique<Nothing>();
  }

  std::string warning() const override {
    return outside ? fmt::format("a point source is outside the mesh at {}, and adds nothing there",
                                 point_text(*outside, space.mesh.dim))
                   : "";
  }

private:
  /// Of each load: three coordinates and the rate.
  static Expressions outputs(const std::vector<PointLoad> &loads) {
    Expressions all;
    for (const PointLoad &load : loads)
      all.insert(all.end(), {load.path[0], load.path[1], load.path[2], load.rate});
    return all;
  }

  void add(const Stage<double> &stage, Vector<double> &sum) {
    formulas.set_time(stage.time);
    const double *const *at = formulas.run(1, nullptr);
    std::vector<Point> now;
    for (std::size_t p = 0; p < what.problem.loads.size(); ++p)
      now.push_back({*at[4 * p], *at[4 * p + 1], *at[4 * p + 2]});
    if (now != positions)
      search.emplace(space.mesh, positions = now);
    for (std::size_t p = 0; p < now.size(); ++p)
      if (search->counts[p] == 0 && *at[4 * p + 3] != 0)
        outside = now[p];
    for (const auto &[p, cell] : search->hits) {
      const double rate = *at[4 * p + 3] / search->counts[p];
      space.basis.values(*space.mesh.geometry(cell).pull_back(now[p]), shapes.data());
      for (double &value : shapes)
        value *= rate;
      space.add(sum, cell, shapes.data());
      if (stage.budget != nullptr)
        stage.budget[what.problem.n_patches()] += rate;
    }
  }

  Program<double> formulas;
  std::vector<Point> positions;
  std::optional<PointSearch> search;
  std::optional<Point> outside;
  std::vector<double> shapes;
};

} // namespace

TermPointer<double> terms::point_loads(const Discretization<double> &what) {
  return what.problem.loads.empty() ? nullptr : std::make_unique<PointLoads>(what);
}

} // namespace plume
