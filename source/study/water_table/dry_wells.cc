#include <plume/physics/unconfined.h>
#include <plume/study/run/time_loop.h>

namespace plume {
namespace {

/// This observer ends a run in which a well pumps from dry ground.
class DryWells : public Observer {
public:
  explicit DryWells(TimeLoop<double> &observed) : loop(observed) {
    if (const std::string fault = settings.is_steady ? "" : find_fault(); !fault.empty())
      settings.reader.fail(find_key("Flow/Wells"), fault);
  }

  void after_step() override {
    if (const std::string fault = find_fault(); !fault.empty())
      throw RunError("Flow/Wells: " + fault);
  }

private:
  std::string find_fault() const {
    Solver<double> &solver = loop.solver;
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
  const WaterTable &table = *settings.problems.back().data_of<WaterTable>();
  mutable Formulas<double> bottom{{table.bottom}};
};

std::unique_ptr<Observer> make(TimeLoop<double> &loop) {
  const Settings &settings = loop.settings;
  return settings.problems.back().data_of<WaterTable>() != nullptr && !settings.flow->wells.empty()
             ? std::make_unique<DryWells>(loop)
             : nullptr;
}

const Registration<ObserverType> observer{{"dry wells", make}};

} // namespace
} // namespace plume
