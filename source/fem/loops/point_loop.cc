#include <plume/fem/loops/loop.h>

#include <plume/mesh/point_search.h>

namespace plume {
namespace {

/// Each point is a group with one site. Its formulas are in t alone.
class PointLoop : public Loop<double> {
public:
  PointLoop(const Space<double> &functions, const Pass &pass)
      : Loop(functions, pass), paths(pass.coordinates, {}) {}

  int n_sites(int /*group*/) const override { return 1; }
  int n_packs(int /*group*/) const override { return 1; }
  void locate(int /*group*/, int /*site*/, int /*side*/, Places<Simd> & /*at*/) const override {}
  Location location(int /*group*/, int /*site*/, int /*side*/, int /*lane*/) const override {
    return {-1, nullptr};
  }

  void run(const Sweep<double> &sweep, double time) override {
    paths.set_time(time);
    const double *const *at = paths.run(1, nullptr);
    std::vector<Point> now;
    for (std::size_t p = 0; p < plans.size(); ++p, at += 3)
      now.push_back({*at[0], *at[1], *at[2]});
    if (now != positions)
      search.emplace(mesh, positions = now, integrand.problem.home_regions);

    std::vector<double> rates(now.size());
    for (int p = 0; p < int_size(now); ++p)
      if (sweep.groups[p].is_active) {
        PLUME_ASSERT(sweep.groups[p].in.empty() && sweep.groups[p].out.size() == 1);
        sweep.work(p, 0);
        rates[p] = sweep.scale * (*sweep.groups[p].out[0].values)[0];
        lost_point = search->counts[p] == 0 && rates[p] != 0 ? now[p] : lost_point;
      }
    std::vector<double> shapes(space.n);
    for (const auto &[p, cell] : search->hits) {
      const double rate = rates[p] / search->counts[p];
      if (sweep.budget != nullptr)
        sweep.book(-1, rate);
      if (rate == 0 || sweep.groups[p].out[0].function == nullptr)
        continue;
      space.basis.values(*mesh.geometry(cell).pull_back(now[p]), shapes.data());
      for (double &value : shapes)
        value *= rate;
      space.add(*sweep.groups[p].out[0].function, cell, shapes.data());
    }
  }

private:
  Program<double> paths;
  std::vector<Point> positions;
  std::optional<PointSearch> search;
};

} // namespace

std::unique_ptr<Loop<double>> make_point_loop(const Space<double> &space, const Pass &pass) {
  PLUME_ASSERT(pass.plans.size() == pass.integrand->points.size());
  return std::make_unique<PointLoop>(space, pass);
}

} // namespace plume
