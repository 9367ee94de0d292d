#include <plume/base/extreme.h>
#include <plume/fem/features/data_range.h>
#include <plume/study/run/time_loop.h>

namespace plume {
namespace {

/// This observer ends a run in which a well or another sink takes water from dry ground.
class DryGround : public Observer {
public:
  explicit DryGround(TimeLoop<double> &observed) : loop(observed) {
    if (const std::string fault = settings.is_steady ? "" : find_fault(); !fault.empty())
      settings.reader.fail(find_key("Flow/Wells"), fault);
    if (!settings.is_steady && settings.problems.back().is_potential)
      check_other_sinks();
  }

  void after_step() override {
    if (const std::string fault = find_fault(); !fault.empty())
      throw RunError("Flow/Wells: " + fault);
    check_other_sinks();
  }

private:
  /// Dry ground stores and conducts so little that any sink pulls its head far below all else.
  void check_other_sinks() const {
    constexpr double most_depths = 3;
    const Space<double> &space = loop.solver.space();
    const Mesh &mesh = space.mesh;
    const WaterTable &table = *settings.problems.back().water_table;
    const Interval span = hull(range_of(table.bottom, *mesh.coarse, {0, 0}),
                               range_of(table.bottom + table.thickness, *mesh.coarse, {0, 0}));
    const double lowest =
        std::min(span.low, settings.typical->ranges.back().low) - most_depths * span.width();
    Extreme fall;
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      fall.include(lowest - space.coefficient(loop.solver.state.blocks.back().u(), cell, 0),
                   mesh.centre(cell));
    if (fall = fall.over(mesh.comm); fall.value > 0)
      throw run_error("Flow: near {}, an Inflow, a Recharge or an Exchange takes water from ground "
                      "that has fallen dry. Let its rate fall with head, as that of a drain does",
                      point_text(fall.place, mesh.dim));
  }

  std::string find_fault() const {
    Solver<double> &solver = loop.solver;
    const WaterTable &table = *settings.problems.back().water_table;
    const double time = instant_of(solver.state, settings);
    const std::vector<double> rates = solver.flux().rates_at(time);
    const std::vector<double> heads = solver.flux().wells.means(solver.state.blocks.back().u());
    Places<double> place(1);
    for (std::size_t w = 0; w < rates.size(); ++w) {
      const Well &well = settings.flow->wells[w];
      const int up = settings.reader.dim - 1;
      place.set(0, 0, well.start, {0, well.start});
      const double foot =
          table.is_in_plan_view ? **bottom.evaluate(place) : std::min(well.start[up], well.end[up]);
      if (rates[w] < 0 && heads[w] <= foot)
        return fmt::format(
            "the well {} pumps from dry ground{}. It reaches down to {:g}, and the "
            "head around it is {:.5g}. Lower it, or pump less",
            w, settings.is_steady ? "" : fmt::format(" at t = {:g}", solver.state.time.hi), foot,
            heads[w]);
    }
    return "";
  }

  TimeLoop<double> &loop;
  const Settings &settings = loop.settings;
  mutable Formulas<double> bottom{{settings.problems.back().water_table->bottom}};
};

std::unique_ptr<Observer> make(TimeLoop<double> &loop) {
  const Settings &settings = loop.settings;
  return settings.problems.back().water_table
             ? std::make_unique<DryGround>(loop)
             : nullptr;
}

const Registration<ObserverType> observer{{"dry ground", make}};

} // namespace
} // namespace plume
