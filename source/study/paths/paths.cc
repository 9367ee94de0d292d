#include <plume/base/formula/calculus.h>
#include <plume/study/paths/capture_zone.h>
#include <plume/study/run/time_loop.h>

namespace plume {
namespace {

const Key starts_key{"Paths/Starts", "",
                     "Points from which paths.csv follows the water, as in `-300, 0; -200, 80`. It "
                     "moves with the flux over the capacity of the first species."};
const Choice<bool> direction_key{"Paths/Direction",
                                 {{"forward", false}, {"backward", true}},
                                 "In a flow that changes, forward paths begin at the start of the "
                                 "run, and backward ones at its end."};
const Key duration_key{
    "Paths/Duration", "",
    "The longest time that a path is followed. Empty: until it ends, or in a flow "
    "that changes until the run does."};
const Key zones_key{"Paths/Capture zones", "",
                    "Wells by their number from 0, each with times, as in `0: 365, 1825; 1: 1825`. "
                    "capture_zones.csv outlines the water that reaches the well within each."};

std::string text_of(const Point &x, int n) {
  std::string text;
  for (int d = 0; d < n; ++d)
    text += ',' + to_text(x[d]);
  return text;
}

/// This observer writes path lines and capture zones.
class Paths : public Observer {
public:
  explicit Paths(TimeLoop<double> &observed) : loop(observed) {
    if (!reader.is_empty(duration_key))
      duration = reader.positive(duration_key);
    const Key &key = starts.empty() ? zones_key : starts_key;
    const Flux &flux = settings.problems[0].flux;
    if (!settings.flow && (flux.kind != FluxKind::linear || !species_in(flux.components).empty() ||
                           !settings.results.named_by(flux.components).empty()))
      reader.fail(key, "paths need a Flow, or a Velocity that is a formula in place and time");
    const PointSearch search(solver.space().mesh, starts);
    for (std::size_t p = 0; p < starts.size(); ++p) {
      if (search.counts[p] == 0)
        reader.fail(starts_key, "the start {} lies outside the mesh",
                    point_text(starts[p], reader.dim));
      particles.push_back({starts[p]});
    }
    read_zones();
    if (follows_steps && solver.state.step > 0)
      reader.fail(key, "a checkpoint does not hold the flow's past, so a resumed run cannot trace "
                       "paths through a flow that changes. Empty this key, or start again");
  }

  void at_start() override { after_adaptation(); }

  void after_step() override {
    if (!follows_steps)
      return;
    history.end_step();
    if (is_backward || !zones.empty())
      return;
    history.trace(particles, false, duration, &rows);
    history.forget();
  }

  void after_adaptation() override {
    if (follows_steps && !loop.is_over())
      history.begin_step();
  }

  void write_files(OutputDirectory &directory) override {
    const Communicator &comm = solver.space().mesh.comm;
    if (!follows_steps)
      history.end_step();
    history.trace(particles, is_backward, duration, &rows);
    const std::array<std::string, 2> of_paths = paths_as_text(comm.gather(rows));
    std::string of_zones = "well,time,x,y\n";
    for (const auto &[well, time] : zones) {
      const std::vector<Point> outline = capture_zone(solver, history, well, time);
      if (outline.empty())
        loop.console.warn("zone", "the well {} does not pump, so it has no capture zone", well);
      for (std::size_t i = 0; i <= outline.size() && !outline.empty(); ++i)
        of_zones +=
            fmt::format("{},{}{}\n", well, to_text(time), text_of(outline[i % outline.size()], 2));
    }
    comm.on_root([&] {
      if (!starts.empty()) {
        directory.write("paths.csv", of_paths[0]);
        directory.write("path_ends.csv", of_paths[1]);
      }
      if (!zones.empty())
        directory.write("capture_zones.csv", of_zones);
    });
  }

private:
  void read_zones() {
    const int n_wells = settings.flow ? int_size(settings.flow->wells) : 0;
    for (const auto &[names, times] : reader.entries(zones_key)) {
      if (n_wells == 0 || reader.dim == 1 || solver.space().mesh.is_weighted())
        reader.fail(zones_key, "it needs Flow/Wells, in 2D or 3D and without a Symmetry");
      for (const std::string &name : names)
        for (const std::string &text : split(times, ',')) {
          const double time = reader.number(zones_key, text).hi;
          zones.emplace_back(reader.integer(zones_key, name, 0, n_wells - 1), time);
          if (!(time > 0))
            reader.fail(zones_key, "a time must be positive, but it is {:g}", time);
          if (history.changes() && time > settings.time.duration)
            reader.fail(zones_key, "the flow changes, so {:g} cannot exceed the run's {:g}", time,
                        settings.time.duration);
        }
    }
  }

  /// Says why it ends. One that a well takes is moved onto that.
  std::string finish(Particle &particle) const {
    const int n_wells = settings.flow ? int_size(settings.flow->wells) : 0;
    if (particle.end == Particle::End::side)
      return "side " + solver.space().mesh.coarse->boundaries.groups_of(particle.cause)[0].label();
    if (particle.end != Particle::End::sink)
      return particle.end == Particle::End::none         ? "time"
             : particle.end == Particle::End::stagnation ? "stagnation"
             : particle.end == Particle::End::endless    ? "no end"
                                                         : "lost";
    if (particle.cause >= n_wells)
      return "exchange " + settings.problems.back().accounts[particle.cause - n_wells];
    const Well &well = settings.flow->wells[particle.cause];
    const Point screen = well.end - well.start;
    const double share = dot(particle.position - well.start, screen) / dot(screen, screen);
    particle.position = well.start + (share > 0 ? std::min(share, 1.) : 0.) * screen;
    return fmt::format("well {}", particle.cause);
  }

  /// Those of paths.csv and of path_ends.csv.
  std::array<std::string, 2> paths_as_text(std::vector<PathRow> all) {
    std::array<std::string, 2> texts{"path,time,x,y,z\n", "path,time,x,y,z,reason\n"};
    const auto line = [](const PathRow &row) {
      return fmt::format("{},{}{}", row.particle, to_text(row.time), text_of(row.position, 3));
    };
    ranges::remove_erase_if(all, [&](const PathRow &row) {
      return row.time == 0 || row.time >= particles[row.particle].time;
    });
    for (int p = 0; p < int_size(particles); ++p) {
      const std::string reason = finish(particles[p]);
      all.insert(all.end(), {{p, 0, starts[p]}, {p, particles[p].time, particles[p].position}});
      texts[1] += line(all.back()) + ',' + csv_field(reason) + '\n';
      if (reason == "lost" || reason == "no end")
        loop.console.warn("paths",
                          "the path {} could not be followed to an end, and stops at {}. "
                          "If it circles, give Paths/Duration",
                          p, point_text(particles[p].position, reader.dim));
    }
    ranges::stable_sort(all, [](const PathRow &a, const PathRow &b) {
      return std::pair(a.particle, a.time) < std::pair(b.particle, b.time);
    });
    for (const PathRow &row : all)
      texts[0] += line(row) + '\n';
    return texts;
  }

  TimeLoop<double> &loop;
  Solver<double> &solver = loop.solver;
  const Settings &settings = loop.settings;
  const Reader &reader = settings.reader;
  const std::vector<Point> starts = reader.points(starts_key);
  const bool is_backward = reader.choice(direction_key);
  double duration = HUGE_VAL;
  /// Each has a well and a time.
  std::vector<std::pair<int, double>> zones;
  FlowHistory history{solver};
  const bool follows_steps = settings.flow && history.changes() && settings.time.duration > 0;
  std::vector<Particle> particles;
  std::vector<PathRow> rows;
};

std::vector<std::string> files(const Settings &settings) {
  std::vector<std::string> names;
  if (!settings.reader.is_empty(starts_key))
    names = {"paths.csv", "path_ends.csv"};
  if (!settings.reader.is_empty(zones_key))
    names.emplace_back("capture_zones.csv");
  if (settings.quad && !names.empty())
    settings.reader.fail(starts_key, "quad precision traces no paths");
  return names;
}

std::unique_ptr<Observer> make(TimeLoop<double> &loop) {
  return files(loop.settings).empty() ? nullptr : std::make_unique<Paths>(loop);
}

const Registration<ObserverType> observer{{"paths", make, files}};

} // namespace
} // namespace plume
