#pragma once

#include <plume/errors.h>

#include <mpi.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

/// The public interface. Later releases only add to it.
namespace plume {

enum class Application { ldg_rk3, ldg_imex, characteristic, interior_penalty };

/// Starts MPI and the libraries that Plume uses, and ends them. Make one in main(), in place of
/// MPI_Init. A program that has deal.II's MPI_InitFinalize needs none.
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

/// The contents of a parameter file, starting from the defaults. Mistakes throw an InputError.
class Case {
public:
  Case();

  Case &read_file(const std::string &path);
  Case &read_text(const std::string &text);
  /// The key is a path such as "Mesh/Cells".
  Case &set(const std::string &key, const std::string &value);
  std::string get(const std::string &key) const;
  /// Adds a term to the equation of this species or, without a name, of each. See weak_form.h.
  Case &add_term(std::shared_ptr<const WeakForm> form, const std::string &species = "");

  /// Runs as the application would, output files included, but prints nothing. Collective.
  /// Returns an entry for each run of the study.
  std::vector<Results> run(Application application, MPI_Comm communicator = MPI_COMM_WORLD) const;

private:
  template <int>
  friend class Simulation;
  friend int run_command_line(Application, int, char **, const Case &);

  Parameters &modify();

  std::shared_ptr<Parameters> parameters;
};

/// All of an application's main(), the Environment included. Returns the exit status.
int run_command_line(Application application, int argc, char **argv);
/// The same, with the parameter file read on top of a case.
int run_command_line(Application application, int argc, char **argv, const Case &start);

} // namespace plume
