#pragma once

#include <plume/plume.h>

/// An application of your own. Later releases only add to this header.
namespace plume {

/// A Runge-Kutta scheme for u' = E(u) + I(u), with E explicit.
struct ButcherTableau {
  struct Half {
    /// Square, row by row, and zero above the diagonal.
    std::vector<std::vector<double>> a;
    std::vector<double> b;
    /// Weights of a lower order, which tell the error. They may be left out.
    std::vector<double> embedded{};
  };

  int order = 0;
  Half explicit_half;
  /// Without it, all terms are explicit.
  Half implicit_half{};
};

/// It has the keys, the flags and the output files of the application that it is based on, and that
/// one's method in space. Mistakes throw an InputError.
class CustomApplication {
public:
  /// The summary completes "Solves the equation by".
  CustomApplication(Application base, const std::string &name, const std::string &summary);

  /// Checks the order conditions. Only a file in Time/Tableau goes before this scheme.
  CustomApplication &set_tableau(const ButcherTableau &tableau);
  /// Adds a term to the equation of this species or, without a name, of each. See weak_form.h.
  CustomApplication &add_term(std::shared_ptr<const WeakForm> form,
                              const std::string &species = "");

  /// As Case::run().
  std::vector<Results> run(const Case &input, MPI_Comm communicator = MPI_COMM_WORLD) const;
  /// All of a main(), the Environment included. Returns the exit status.
  int run_command_line(int argc, char **argv) const;

private:
  struct Implementation;
  std::shared_ptr<const Implementation> implementation;
};

} // namespace plume
