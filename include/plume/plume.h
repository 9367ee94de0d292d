#pragma once

#include <plume/errors.h>

#include <mpi.h>

#include <array>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

/// The public interface. Later releases only add to it.
namespace plume {

enum class Application { ldg_rk3, ldg_imex, characteristic, interior_penalty };

/// Starts MPI and the libraries that Plume uses, and ends them. Make one in main(). If MPI runs
/// already, it is left to whoever started it. A program with deal.II's MPI_InitFinalize needs none.
class Environment {
public:
  Environment();
  ~Environment();
  Environment(const Environment &) = delete;
  Environment &operator=(const Environment &) = delete;

private:
  struct Libraries;
  std::unique_ptr<Libraries> libraries;
};

class Parameters;
class WeakForm;

/// The named results of one run: the columns of errors.csv, and those listed in docs/library.md.
using Results = std::map<std::string, double>;

/// Numbers that serve as a file of Problem/Data would: a series, or a field on a grid.
struct GridData {
  /// How many values there are along x, y, z and t.
  std::array<std::size_t, 4> counts{1, 1, 1, 1};
  /// Rising or falling. Each has the position of each value, or, in space, one more for the edges
  /// of cells that hold one value each. It is empty if the values do not depend on it.
  std::array<std::vector<double>, 4> axes;
  /// One for a scalar, and else a vector's or a matrix's. x runs fastest, and NaN is no value.
  std::vector<std::vector<double>> components;
  /// Whether t stands for the argument of a function, as in `k(u)`.
  bool is_function = false;
  /// Those of a data file, such as "gaps = linear".
  std::vector<std::string> options;
};

/// The contents of a parameter file, starting from the defaults. Mistakes throw an InputError.
class Case {
public:
  Case();

  Case &read_file(const std::string &path);
  Case &read_text(const std::string &text);
  /// The key is a path such as "Mesh/Cells".
  Case &set(const std::string &key, const std::string &value);
  std::string get(const std::string &key) const;
  /// Whether the key has been given, if only with its default.
  bool is_set(const std::string &key) const;
  /// What a relative path in the key's value starts from. Empty: the working directory.
  std::string directory_of(const std::string &key) const;
  /// Sets one of Problem/Constants, and keeps the others.
  Case &set_constant(const std::string &name, const std::string &value);
  /// Gives the formulas a name. It replaces an entry of Problem/Data with that name.
  Case &set_data(const std::string &name, GridData data);
  /// Every key with its value and its help, as a parameter file.
  std::string text() const;
  /// Adds a term to the equation of this species or, without a name, of each. See weak_form.h.
  Case &add_term(std::shared_ptr<const WeakForm> form, const std::string &species = "");

  /// Runs as the application would, output files included, but prints nothing. Collective.
  /// Returns an entry for each run of the study.
  std::vector<Results> run(Application application, MPI_Comm communicator = MPI_COMM_WORLD) const;

private:
  template <int>
  friend class Simulation;
  friend class CustomApplication;
  friend class Run;
  friend int run_command_line(Application, int, char **, const Case &);

  Parameters &modify();

  std::shared_ptr<Parameters> parameters;
};

struct RunOptions {
  /// As without a flag, with --overwrite, with --resume and with --check.
  enum class Start { fresh, overwrite, resume, check };
  enum class Message { result, note, warning, progress };

  Start start = Start::fresh;
  /// As --verify.
  bool verifies = false;
  /// Gets, on every rank, the lines that the application would print.
  std::function<void(Message, const std::string &)> on_message;
  /// Gets the time after each step, and the share of the run that lies behind.
  std::function<void(double, double)> on_step;
  /// Is asked at each step and each iteration. If it says so on any rank, all throw Interrupted.
  /// Give it on every rank or on none.
  std::function<bool()> is_interrupted;
};

/// A run that the caller moves on in time and samples. It writes the application's files. All
/// members are collective. After a failure it cannot go on.
class Run {
public:
  /// Reads and checks the case, does any fit or search for accuracy, and stops at the start time.
  Run(Application application, const Case &input, RunOptions options = {},
      MPI_Comm communicator = MPI_COMM_WORLD);
  ~Run();
  Run(Run &&other) noexcept;
  Run &operator=(Run &&other) noexcept;

  /// Steps land on that time, as on one of Output/Times. At its end, the run finishes.
  void advance_to(double time);
  /// Goes on to the end, and lets go of the output directory.
  void finish();
  bool is_finished() const;

  /// An entry for each run of the study so far. The last is that of the present time.
  const std::vector<Results> &results() const;
  int dimension() const;
  /// The present values at points, each of dimension() numbers; NaN outside the mesh. Each rank may
  /// have its own. The field is `u`, a species, `head`, `q_x` or its like; by default the first.
  std::vector<double> sample(const std::vector<double> &points,
                             const std::string &field = "") const;

private:
  struct Implementation;
  std::unique_ptr<Implementation> implementation;
};

/// As "1.2.0".
std::string version();

/// All of an application's main(), the Environment included. Returns the exit status.
int run_command_line(Application application, int argc, char **argv);
/// The same, with the parameter file read on top of a case.
int run_command_line(Application application, int argc, char **argv, const Case &start);

} // namespace plume
