#include <plume/io/input/settings.h>

namespace plume {

namespace keys {
const Key directory{"Output/Directory", "output", "Relative to the working directory."};
const Key output_interval{
    "Output/Interval", "",
    "Simulated time between snapshots. Empty: the first and the last. `none`: no VTU files."};
const Key probes{"Output/Probes", "",
                 "Points at which probes.csv follows u, as in `0.5, 0.5; 0.2, 0.1`."};
const Key times{"Output/Times", "",
                "Steps land on these, as in `600, 1800`, so every table has their rows. Under "
                "`Time/Tolerance = auto`, the rows between them may be less accurate."};
const Key line{"Output/Line", "", "Two points, between which line.csv samples u at the end."};
const Key line_samples{"Output/Line samples", "101",
                       "How many equally spaced points that line has."};
const Key checkpoint_interval{"Output/Checkpoint interval", "",
                              "Steps between checkpoints; one is also written at the start and at "
                              "the end. Empty: only on SIGTERM, SIGUSR1 or Ctrl-C."};
const Choice<PaperMeasure> paper_measure{
    "Output/Paper measure",
    {{"none", PaperMeasure::none},
     {"trapezoid", PaperMeasure::trapezoid},
     {"point sum", PaperMeasure::point_sum}},
    "Adds the column paper_error. `trapezoid`: the L2 error by 20 panels a cell. `point sum`: the "
    "root of the sum of |K| e^2 over 5 Gauss points a direction."};
const Key error_measures{
    "Output/Error measures", "",
    "Any of `q, downwind, means, SIAC`. errors.csv gains the L2 error of the scheme's gradient, "
    "the "
    "largest error at the cells' downwind corners, the root mean square error of the cell means, "
    "and the L2 error after SIAC filtering."};
} // namespace keys

static std::set<ErrorMeasure> read_error_measures(const Settings &settings) {
  const std::map<std::string, ErrorMeasure> by_word{{"q", ErrorMeasure::q},
                                                    {"downwind", ErrorMeasure::downwind},
                                                    {"means", ErrorMeasure::means},
                                                    {"siac", ErrorMeasure::siac}};
  const Reader &reader = settings.reader;
  const Key &key = keys::error_measures;
  std::set<ErrorMeasure> measures;
  for (const std::string &word : split(replaced(reader.text(key), ";", ","), ',')) {
    if (by_word.count(folded(word)) == 0)
      reader.fail(key, "\"{}\" is none of q, downwind, means and SIAC", word);
    measures.insert(by_word.at(folded(word)));
  }
  if (!measures.empty() && !settings.has_exact_solution())
    reader.fail(key, "this needs Problem/Exact solution");
  if (measures.count(ErrorMeasure::siac) != 0 && settings.adaptivity.levels > 0)
    reader.fail(key, "SIAC needs a uniform box, which Adaptivity would not keep");
  if (measures.count(ErrorMeasure::downwind) != 0 && settings.any_species([](const Problem &one) {
        return one.exact && !one.coupled_flux.empty();
      }))
    reader.fail(key, "downwind needs a flux that uses no other species and no gradient");
  for (const std::string &name : reader.species())
    if (measures.count(ErrorMeasure::q) != 0 && ranges::contains(reader.species(), "q_" + name))
      reader.fail(key, "l2_q_{0} is a column of the species q_{0} already. Rename that one", name);
  return measures;
}

void Settings::read_output() {
  output.directory = reader.text(keys::directory);
  if (output.directory.empty())
    reader.fail(keys::directory, "it must not be empty; \".\" is the working directory");
  output.snapshots = !reader.says(keys::output_interval, "none");
  if (output.snapshots && !reader.is_empty(keys::output_interval))
    output.interval = reader.positive(keys::output_interval);
  if (output.interval && !steady_tolerance &&
      time.duration / *output.interval > OutputSettings::most_snapshots)
    reader.fail(keys::output_interval, "that makes more than the limit of a million snapshots");
  output.species = reader.species();
  output.has_head = flow && !flow->corrects_velocity;
  output.n_wells = flow ? flow->wells.size() : 0;
  output.results = results.names();
  for (const Problem &one : problems) {
    output.outflows.emplace_back();
    for (const Constraint &constraint : one.constraints)
      output.outflows.back().push_back(constraint.name);
    for (const std::string &account : one.accounts)
      output.outflows.back().push_back((one.is_head ? "water_" : "flux_") + account);
  }
  for (const std::string &text : split(replaced(reader.text(keys::times), ";", ","), ','))
    if (const double moment = times.emplace_back(reader.number(keys::times, text).hi);
        moment < start.hi || moment > end.hi)
      reader.fail(keys::times, "{:g} lies outside the run, from {:g} to {:g}", moment, start.hi,
                  end.hi);
  ranges::sort(times);
  output.probes = reader.points(keys::probes);
  if (!reader.is_empty(keys::checkpoint_interval))
    output.checkpoint_interval = reader.integer(keys::checkpoint_interval, 0, 1L << 50);

  const std::vector<Point> ends = reader.points(keys::line);
  const long n = reader.integer(keys::line_samples, 2, 1000000);
  if (!ends.empty() && ends.size() != 2)
    reader.fail(keys::line, "give two points, as in \"0, 0.5; 1, 0.5\"");
  for (long i = 0; i < n && !ends.empty(); ++i)
    output.line.push_back(ends[0] + double(i) / double(n - 1) * (ends[1] - ends[0]));

  output.paper_measure = reader.choice(keys::paper_measure);
  if (output.paper_measure != PaperMeasure::none && !has_exact_solution())
    reader.fail(keys::paper_measure, "this needs Problem/Exact solution");
  if (output.paper_measure == PaperMeasure::trapezoid && element.shape == Shape::simplex)
    reader.fail(keys::paper_measure, "the trapezoid rule needs hypercubes");
  output.error_measures = read_error_measures(*this);
}

} // namespace plume
