#include <support/support.h>

#include <plume/base/text.h>
#include <plume/io/input/parameter_file.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/output/file.h>
#include <plume/study/study.h>

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

namespace plume::test {

std::string scratch_path(const std::string &name) {
  const auto directory =
      std::filesystem::temp_directory_path() / ("plume-test-" + std::to_string(getpid()));
  std::filesystem::create_directories(directory);
  return directory / name;
}

std::string read_file(const std::string &path) {
  std::ifstream file(path, std::ios::binary);
  EXPECT_TRUE(file.good()) << path;
  return {std::istreambuf_iterator<char>(file), {}};
}

std::string saved(const std::string &text, const std::string &name) {
  write_file(scratch_path(name), text);
  return scratch_path(name);
}

Keys Keys::with(const std::string &key, double value) const {
  return *this << key + '=' + to_text(value);
}

Parameters Keys::parameters() const {
  Parameters result;
  for (std::size_t start = 0, end = 0; start < text.size(); start = end + 3) {
    end = std::min(text.find(" | ", start), text.size());
    const std::string piece = text.substr(start, end - start);
    if (piece.empty())
      continue;
    if (piece[0] == '<') {
      read_parameter_file(source_path("parameter_files/" + piece.substr(1)), result);
    } else if (piece[0] == '@') {
      result.set("Mesh/File", mesh_path(piece.substr(1)), {"test", {}});
    } else {
      const std::string name = piece.substr(0, piece.find('='));
      const auto key = std::find_if(all_keys().begin(), all_keys().end(),
                                    [&](const Key *k) { return k->name() == name; });
      // "Tolerance" alone is the solver's.
      result.set(name == "Tolerance"       ? "Solver/Tolerance"
                 : key == all_keys().end() ? name
                                           : (*key)->path,
                 piece.substr(name.size() + 1), {"test", {}});
    }
  }
  if (text.find("Directory=") == std::string::npos)
    result.set("Output/Directory", scratch_path("output"), {});
  if (text.find("Interval=") == std::string::npos)
    result.set("Output/Interval", "none", {});
  return result;
}

std::vector<Results> study(Application application, const Keys &keys, MPI_Comm comm) {
  Console silent(false);
  std::vector<Results> runs =
      run_study(definition_of(application), keys.parameters(), Mode::overwrite, comm, silent);
  // Along characteristics, a stiff source has a system of its own, and so has a flow.
  for (const Results &one : runs)
    EXPECT_LE(one.at("systems"), (application != characteristic ? 1
                                  : has_flow(keys.parameters()) ? 3
                                                                : 2) *
                                     one.at("meshes"))
        << keys.text;
  return runs;
}

Results run(Application application, const Keys &keys, MPI_Comm comm) {
  return study(application, keys, comm).back();
}

Results resume(Application application, const Keys &keys) {
  Console silent(false);
  return run_study(definition_of(application), keys.parameters(), Mode::resume, MPI_COMM_WORLD,
                   silent)
      .back();
}

std::string messages(Application application, const Keys &keys) {
  testing::internal::CaptureStderr();
  try {
    Console console(true);
    run_study(definition_of(application), keys.parameters(), Mode::overwrite, MPI_COMM_WORLD,
              console);
  } catch (const std::exception &error) {
    ADD_FAILURE() << error.what();
  }
  return testing::internal::GetCapturedStderr();
}

std::string refusal(Application application, const Keys &keys) {
  try {
    Console silent(false);
    run_study(definition_of(application), keys.parameters(), Mode::check, MPI_COMM_WORLD, silent);
  } catch (const InputError &error) {
    return error.what();
  }
  return "accepted";
}

namespace {

std::vector<CsvRow> parse_csv(const std::string &text) {
  std::istringstream lines(text);
  std::string line;
  std::getline(lines, line);
  const std::vector<std::string> names = split(line, ',');
  std::vector<CsvRow> rows;
  while (std::getline(lines, line)) {
    const std::vector<std::string> fields = split(line, ',');
    rows.emplace_back();
    for (std::size_t c = 0; c < names.size(); ++c)
      rows.back()[names[c]] = fields.at(c);
  }
  return rows;
}

/// Each rank has a scratch directory of its own, and the first has the run's files.
std::vector<CsvRow> output_table(const std::string &file) {
  const Communicator comm(MPI_COMM_WORLD);
  std::string text = comm.is_root() ? read_file(scratch_path("output/" + file)) : "";
  comm.broadcast(text);
  return parse_csv(text);
}

} // namespace

std::vector<CsvRow> read_csv(const std::string &path) {
  return parse_csv(read_file(path));
}

std::vector<double> column(const std::string &file, const std::string &name) {
  std::vector<double> values;
  for (const CsvRow &row : output_table(file))
    values.push_back(std::strtod(row.at(name).c_str(), nullptr));
  return values;
}

double mass_imbalance(double share_of_corrections) {
  const std::vector<CsvRow> rows = output_table("history.csv");
  const auto at = [&](std::size_t row, const std::string &name) {
    return std::strtod(rows[row].at(name).c_str(), nullptr);
  };
  double largest = rows.size() > 1 ? 0 : HUGE_VAL;
  for (std::size_t r = 1; r < rows.size(); ++r) {
    double rate = at(r, "source");
    for (const auto &entry : rows[r])
      rate -= (entry.first.rfind("flux_", 0) == 0 && entry.first != "flux_ends") ||
                      entry.first.rfind("fixed_", 0) == 0
                  ? at(r, entry.first)
                  : 0;
    largest = std::max(
        std::abs(at(r, "mass") - at(r - 1, "mass") - (at(r, "time") - at(r - 1, "time")) * rate),
        largest);
  }
  double size = 0;
  for (std::size_t r = 0; r < rows.size(); ++r)
    size = std::max({size, std::abs(at(r, "mass")), at(r, "l2_norm")});
  EXPECT_LE(total_correction(), share_of_corrections * size);
  return largest;
}

std::pair<double, double> range_of_history() {
  const std::vector<double> minima = column("history.csv", "min");
  const std::vector<double> maxima = column("history.csv", "max");
  return {*std::min_element(minima.begin(), minima.end()),
          *std::max_element(maxima.begin(), maxima.end())};
}

double total_correction() {
  const std::vector<double> times = column("history.csv", "time");
  const std::vector<double> rates = column("history.csv", "correction");
  double sum = 0;
  for (std::size_t i = 1; i < times.size(); ++i)
    sum += (times[i] - times[i - 1]) * std::abs(rates[i]);
  return sum;
}

testing::AssertionResult mentions(const std::string &message,
                                  const std::vector<std::string> &parts) {
  for (const std::string &part : parts)
    if (message.find(part) == std::string::npos)
      return testing::AssertionFailure() << '"' << part << "\" is missing from: " << message;
  return testing::AssertionSuccess();
}

void on_ranks(int n, const std::function<void(MPI_Comm)> &work) {
  const Communicator world(MPI_COMM_WORLD);
  ASSERT_GE(world.size(), n) << "run this test under mpirun";
  MPI_Comm part = MPI_COMM_NULL;
  MPI_Comm_split(MPI_COMM_WORLD, world.rank() < n ? 0 : MPI_UNDEFINED, 0, &part);
  if (part != MPI_COMM_NULL) {
    work(part);
    MPI_Comm_free(&part);
  }
  // Idle ranks sleep, to leave the cores to the others.
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  for (int done = 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE) == MPI_SUCCESS && done == 0;)
    usleep(500);
}

} // namespace plume::test
