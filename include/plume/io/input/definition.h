#pragma once

#include <plume/base/keys.h>
#include <plume/plume.h>
#include <plume/solve/time/method.h>

namespace plume {

class Reader;
struct Settings;

/// A key that only some applications honour. The others refuse any value but its default.
struct OwnKey {
  const Key *key;
  /// For that refusal: "quad precision".
  std::string offer;
};

/// All that makes an application. Its folder fills one in, and hands it to run_command_line().
struct Definition {
  template <class Number>
  using MakeMethod = std::unique_ptr<Method<Number>> (*)(const MethodInput<Number> &);

  bool has(const Key &key) const {
    return ranges::any_of(keys, [&](const OwnKey &own) { return own.key == &key; });
  }

  template <class Number>
  std::unique_ptr<Method<Number>> make_method(const MethodInput<Number> &input) const {
    if constexpr (std::is_same_v<Number, double>)
      return method(input);
    else
      return method_in_quad_precision(input);
  }

  std::string name;
  /// Completes "Solves the equation by".
  std::string summary;
  /// Its name in the line that tells the scheme.
  std::string stepper = "Runge-Kutta";
  /// For a stand-in: a line that tells the user so.
  std::string caveat;
  /// Keys and values that `Scheme = paper` sets, besides those that all papers share.
  std::vector<std::pair<std::string, std::string>> paper;
  /// In time.
  int least_order = 1;
  int highest_order = 1;
  /// What `Order = auto` stands for, unless that is the highest.
  std::optional<int> automatic_order;
  /// Unless null, it is the default of Time/Tableau.
  std::shared_ptr<const Tableau> tableau;
  /// Whether it has stages and numerical fluxes, and so takes nonlinear fluxes.
  bool is_runge_kutta = true;
  bool is_explicit = false;
  /// Whether it offers implicit convection and steady runs.
  bool solves_whole_operator = false;
  /// Whether errors.csv has the column `energy`.
  bool reports_energy_norm = false;
  /// In steps.
  long adaptation_interval = 10;

  std::vector<OwnKey> keys;
  /// Reads those keys and makes the application's own checks, after all else is read. May be null.
  void (*configure)(Settings &) = nullptr;
  MakeMethod<double> method = nullptr;
  /// Unless null, it may return another definition, for parameters that the method cannot take.
  /// Of the settings, it sees the reader, the problems and the results.
  const Definition *(*stand_in)(const Settings &) = nullptr;
  /// Needed only if `configure` may ask for quad precision.
  MakeMethod<Quad> method_in_quad_precision = nullptr;
};

/// In the order of the enumeration Application. applications/released.cc has the table.
const std::vector<const Definition *> &released_applications();

inline const Definition &definition_of(Application application) {
  return *released_applications().at(static_cast<std::size_t>(application));
}

/// All of an application's main(). Returns the exit status.
int run_command_line(const Definition &application, int argc, char **argv);

} // namespace plume
